//! The foreign-function edge to compiled C++ atomics. `cpp/runtime.cpp` is the other side, and has the same types.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_void};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;
use std::rc::Rc;

use devsbridge_text::{Place, excerpt};
use rand::SeedableRng;
use rand_pcg::Pcg64;

use super::Compiled;
use super::data_files::{Access, DataFiles};
use crate::cdpp::ModelFile;
use crate::mend::{Mend, MendLog};

/// As a number of nanoseconds, this stands for no event.
pub(super) const NEVER: i64 = i64::MAX;

#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verb {
    Load,
    Create,
    Start,
    Take,
    Give,
    Transit,
}

const REGISTERED: c_int = 0;
const ADDED_PORT: c_int = 1;
const WARNING: c_int = 2;

/// What a call is about. The C++ side changes `atomic` and `remaining`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub verb: Verb,
    pub number: c_int,
    pub text: *const c_char,
    pub value: f64,
    pub atomic: *mut c_void,
    pub now: i64,
    pub remaining: i64,
}

impl Request {
    pub fn new(verb: Verb) -> Self {
        let (text, atomic) = (std::ptr::null(), std::ptr::null_mut());
        Self { verb, number: 0, text, value: 0.0, atomic, now: 0, remaining: NEVER }
    }
}

/// The pointers in each callback are the `caller` of the call that is under way, and texts that end in a zero.
#[repr(C)]
struct Call {
    request: Request,
    caller: *mut Caller,
    parameter: unsafe extern "C" fn(*mut Caller, *const c_char, *const c_char) -> *const c_char,
    send: unsafe extern "C" fn(*mut Caller, c_int, f64),
    draw: unsafe extern "C" fn(*mut Caller, *const c_char, f64, f64) -> f64,
    locate: unsafe extern "C" fn(*mut Caller, *const c_char, Access) -> *const c_char,
    tell: unsafe extern "C" fn(*mut Caller, c_int, *const c_char),
}

/// The runtime library, with what all atomics of a model may ask for.
pub(super) struct Runtime {
    entry: unsafe extern "C" fn(*mut Call),
    /// The first word of each key, by section and key.
    parameters: HashMap<(String, String), CString>,
    /// The sections and keys that atomics have asked for, until the model file is told of them.
    pub asked_for: RefCell<HashSet<(String, String)>>,
    data_files: RefCell<DataFiles>,
    mends: MendLog,
}

impl Runtime {
    pub fn open(compiled: &Compiled, file: &ModelFile) -> Result<Rc<Self>, libloading::Error> {
        // SAFETY: this library is our own runtime.cpp, whose `devsbridge_call` has this signature. It is never
        // unloaded, since it has installed signal handlers.
        let entry = unsafe {
            let library = std::mem::ManuallyDrop::new(libloading::Library::new(&compiled.runtime)?);
            *library.get(b"devsbridge_call")?
        };
        let mut parameters = HashMap::new();
        for section in &file.sections.all {
            for entry in &section.entries {
                let word = entry.words.first().and_then(|word| CString::new(word.text.as_str()).ok());
                parameters.insert((section.name.clone(), entry.key.clone()), word.unwrap_or_default());
            }
        }
        for (name, parent, id) in file.identities() {
            for (key, text) in [(" id", id.to_string()), (" parent", parent.into())] {
                parameters.insert((name.into(), key.into()), CString::new(text).unwrap_or_default());
            }
        }
        let data_files = DataFiles::new(file.folder(), &compiled.register.with_file_name("")).into();
        Ok(Rc::new(Self {
            entry,
            parameters,
            asked_for: RefCell::default(),
            data_files,
            mends: file.mends.clone(),
        }))
    }
}

/// One atomic's side of its calls: what it may draw from, and what it has said.
pub(super) struct Caller {
    runtime: Rc<Runtime>,
    /// Who is named in a warning.
    name: String,
    place: Place,
    random: Pcg64,
    pub types: Vec<String>,
    /// Each port's name, and whether it was declared as an input.
    pub ports: Vec<(String, bool)>,
    pub sent: Vec<(usize, f64)>,
    warnings: HashSet<String>,
    failure: Option<String>,
    located: CString,
}

impl Caller {
    pub fn new(runtime: Rc<Runtime>, name: String, place: Place, seed: u64) -> Self {
        Self {
            runtime,
            name,
            place,
            random: Pcg64::seed_from_u64(seed),
            types: Vec::new(),
            ports: Vec::new(),
            sent: Vec::new(),
            warnings: HashSet::new(),
            failure: None,
            located: CString::default(),
        }
    }

    pub fn call_with_text(&mut self, request: Request, text: impl Into<Vec<u8>>) -> Result<Request, String> {
        let text = CString::new(text).map_err(|error| error.to_string())?;
        self.call(Request { text: text.as_ptr(), ..request })
    }

    pub fn call(&mut self, request: Request) -> Result<Request, String> {
        let entry = self.runtime.entry;
        let mut call = Call { request, caller: self, parameter, send, draw, locate, tell };
        // SAFETY: the request names only a type, atomic and port that this runtime has given out. The model's own code
        // may do anything, and the runtime catches its exceptions, exits and crashes.
        unsafe { entry(&mut call) };
        self.failure.take().map_or(Ok(call.request), Err)
    }

    /// An atomic may give a new warning in each transition, so only the first few are shown.
    fn warn(&mut self, text: String) {
        const MOST_WARNINGS: usize = 3;
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&text) {
            log::warn!("{}: {text}", self.name);
            self.warnings.insert(text);
        }
    }
}

unsafe extern "C" fn parameter(
    caller: *mut Caller,
    section: *const c_char,
    key: *const c_char,
) -> *const c_char {
    // SAFETY: see `Call`.
    let (caller, section, key) = unsafe { (&*caller, CStr::from_ptr(section), CStr::from_ptr(key)) };
    let name = (section.to_string_lossy().to_lowercase(), key.to_string_lossy().to_lowercase());
    caller.runtime.asked_for.borrow_mut().insert(name.clone());
    caller.runtime.parameters.get(&name).map_or(std::ptr::null(), |word| word.as_ptr())
}

unsafe extern "C" fn send(caller: *mut Caller, port: c_int, value: f64) {
    // SAFETY: see `Call`.
    unsafe { &mut *caller }.sent.push((port as usize, value));
}

unsafe extern "C" fn draw(caller: *mut Caller, law: *const c_char, first: f64, second: f64) -> f64 {
    // SAFETY: see `Call`.
    let (caller, law) = unsafe { (&mut *caller, CStr::from_ptr(law)) };
    crate::library::draw(&mut caller.random, &law.to_string_lossy(), first, second).unwrap_or(f64::NAN)
}

/// Gives null where the path is right as it stands, or names no file at all.
unsafe extern "C" fn locate(caller: *mut Caller, name: *const c_char, access: Access) -> *const c_char {
    // SAFETY: see `Call`.
    let (caller, name) =
        unsafe { (&mut *caller, Path::new(OsStr::from_bytes(CStr::from_ptr(name).to_bytes()))) };
    let (located, shown) =
        (caller.runtime.data_files.borrow_mut().locate(name, access), excerpt(&name.to_string_lossy()));
    match located {
        Ok(Some(path)) => {
            // The whole path would differ between a trial and a run, and between the parts of a split.
            let file = path.file_name().unwrap_or_default().display();
            let folder = if path.parent() == std::env::current_dir().ok().as_deref() { "in the present folder" } else { "among the model's files" };
            caller.runtime.mends.note(Mend::at(&caller.place, format!("`{shown}` is taken to be {file} {folder}")));
            caller.located = CString::new(path.into_os_string().into_vec()).unwrap_or_default();
            return caller.located.as_ptr();
        }
        Ok(None) if matches!(access, Access::Read | Access::Update) && !name.exists() => caller.warn(format!(
            "it reads the file `{shown}`, which is not there\n  help: put it beside the model or its sources"
        )),
        Ok(None) => {}
        Err(error) => caller.failure = Some(format!("its file `{shown}` cannot be copied for this trial: {error}")),
    }
    std::ptr::null()
}

unsafe extern "C" fn tell(caller: *mut Caller, news: c_int, text: *const c_char) {
    // SAFETY: see `Call`.
    let (caller, text) = unsafe { (&mut *caller, CStr::from_ptr(text).to_string_lossy().into_owned()) };
    match news {
        REGISTERED => caller.types.push(text),
        ADDED_PORT => caller.ports.push((text[1..].to_lowercase(), text.starts_with('i'))),
        WARNING => caller.warn(text),
        _ => caller.failure = Some(text),
    }
}
