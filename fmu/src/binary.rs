//! An FMU's shared library.

use std::ffi::c_void;
use std::path::Path;
use std::process::Command;

use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY, RTLD_LOCAL};

/// It is never unloaded, since many FMUs leave threads and exit handlers behind.
pub struct Binary {
    library: &'static Library,
    functions: foldhash::HashMap<&'static str, *const c_void>,
}

fn open(path: &Path, scope: std::ffi::c_int) -> Result<&'static Library, String> {
    // SAFETY: loading runs the library's code, which is what this process is for.
    let library = unsafe { Library::open(Some(path), RTLD_LAZY | scope) };
    library.map(|library| &*Box::leak(Box::new(library))).map_err(|error| error.to_string())
}

/// An FMU that was made from Python expects to be loaded by Python, so it does not name that library.
fn load_python(python: &Path) -> Result<(), String> {
    const ASK: &str = "import sys, sysconfig; v = sysconfig.get_config_var\n\
        print(v('LIBDIR'), sys.base_prefix + '/lib', 'libpython%s.so' % v('LDVERSION'), sys.executable, sep='\\n')";
    let lacks = |cause: String| {
        format!(
            "this FMU needs the shared library of Python, and {cause}\n  help: install it, as Debian's libpython3, or name another interpreter with `python = \"...\"`"
        )
    };
    let answer = devsbridge_process::output(Command::new(python).args(["-c", ASK]));
    let answer =
        answer.map_err(|error| lacks(format!("`{}` cannot be started: {error}", python.display())))?;
    let answer = String::from_utf8_lossy(&answer.stdout);
    let [built_in, installed_in, name, executable] = answer.lines().collect::<Vec<_>>()[..] else {
        return Err(lacks(format!("`{}` does not say where that is", python.display())));
    };
    // SAFETY: this process has one thread so far. The library finds its interpreter's packages by this variable.
    unsafe { std::env::set_var("PYTHONEXECUTABLE", executable) };
    let paths =
        [built_in, installed_in].map(|folder| [".1.0", ""].map(|end| format!("{folder}/{name}{end}")));
    let library = paths.iter().flatten().find_map(|path| open(path.as_ref(), RTLD_GLOBAL).ok());
    library.map(drop).ok_or_else(|| lacks(format!("`{executable}` has no {name}")))
}

impl Binary {
    pub fn load(path: &Path, python: &Path) -> Result<Self, String> {
        let needs_python =
            |error: &str| ["symbol: Py", "symbol: _Py"].iter().any(|words| error.contains(words));
        let library = match open(path, RTLD_LOCAL) {
            Err(error) if needs_python(&error) => load_python(python).map(|()| open(path, RTLD_LOCAL))?,
            library => library,
        };
        let library = library.map_err(|error| {
            format!(
                "the FMU's binary cannot be loaded: {error}\n  help: install the libraries that it needs, or name their folder with env = {{ LD_LIBRARY_PATH = \"...\" }}"
            )
        })?;
        Ok(Self { library, functions: Default::default() })
    }

    /// Functions are looked for when they are first needed, since exports leave out those that they do not support.
    pub fn function(&mut self, name: &'static str) -> Result<*const c_void, String> {
        if let Some(&function) = self.functions.get(name) {
            return Ok(function);
        }
        // SAFETY: the symbol is taken only as an address.
        let symbol = unsafe { self.library.get::<*const c_void>(name.as_bytes()) };
        let function = symbol.ok().map(|symbol| *symbol).filter(|function| !function.is_null());
        let function = function.ok_or_else(|| format!("the FMU's binary has no function {name}"))?;
        self.functions.insert(name, function);
        Ok(function)
    }
}
