//! Finds the installed RTI, and writes the files that it needs.

use std::path::{Path, PathBuf};

use devsbridge_fom::{Edition, ObjectModel};
use devsbridge_text::Source;

use super::ambassador::Ambassador;
use super::build;
use super::connector::{Api, Connector};
use super::notices::NOTICE_FOM;
use crate::Error;
use crate::outside::Execution;

const LIBRARY_PATH: &str = "LD_LIBRARY_PATH";

/// An RTI, as the links of one process reach it.
pub struct Rti {
    pub open: Box<dyn Fn() -> Box<dyn Ambassador> + Send + Sync>,
    pub address: String,
    /// Whether it needs the ways round OpenRTI's faults.
    pub is_openrti: bool,
    pub modules: Modules,
    pub _folder: Option<devsbridge_process::TempDir>,
}

/// The paths of FOM modules.
#[derive(Default)]
pub struct Modules {
    /// The sets to create the federation with, the most faithful first.
    pub for_creating: Vec<Vec<String>>,
    /// Our own classes, for a federation that someone else has created.
    pub own: String,
}

fn unwritable(error: &dyn std::fmt::Display) -> Error {
    Error(format!("cannot write the files for the RTI: {error}"))
}

impl Rti {
    pub fn installed(execution: &Execution) -> Result<Self, Error> {
        let installation = build::install()?;
        let address = match execution.settings.address.as_deref().unwrap_or_default() {
            plain if installation.is_openrti && !plain.is_empty() && !plain.contains("://") => {
                format!("rti://{plain}")
            }
            given => given.into(),
        };
        // RTIs open FOM files through the C locale, which has only ASCII, so all are copied to such a path.
        let place = Some(std::env::temp_dir()).filter(|path| path.as_os_str().is_ascii());
        let folder =
            devsbridge_process::TempDir::new_in(&place.unwrap_or_else(|| "/tmp".into()), "devsbridge-")
                .map_err(|error| unwritable(&error))?;
        if installation.is_portico {
            keep_portico_in_this_process(execution, folder.path())?;
            // Portico's Java side loads its C++ side again, and looks for that only here.
            let known = std::env::var_os(LIBRARY_PATH).unwrap_or_default();
            let known = std::env::split_paths(&known).filter(|path| !path.as_os_str().is_empty());
            let paths = std::env::join_paths(known.chain([installation.libraries.clone()]));
            set_variable(LIBRARY_PATH, paths.map_err(|error| unwritable(&error))?);
        }
        let api = Api::load(&installation.connector)?;
        Ok(Self {
            open: Box::new(move || Box::new(Connector::new(api))),
            address,
            is_openrti: installation.is_openrti,
            modules: write_modules(execution, folder.path())?,
            _folder: Some(folder),
        })
    }
}

/// Left to itself, Portico multicasts. So that happens only where the user's own RID file has chosen it.
fn keep_portico_in_this_process(execution: &Execution, folder: &Path) -> Result<(), Error> {
    const VARIABLE: &str = "RTI_RID_FILE";
    if std::env::var_os(VARIABLE).is_some_and(|path| Path::new(&path).is_file())
        || Path::new("RTI.rid").is_file()
    {
        return Ok(());
    }
    if !execution.is_whole() || execution.settings.is_unmanaged {
        return Err(Error(format!(
            "Portico reaches other processes by multicast; to allow that, name your RID file in {VARIABLE}"
        )));
    }
    let (path, logs) = (folder.join("RTI.rid"), folder.display());
    let settings = format!("portico.connection = jvm\nportico.loglevel = OFF\nportico.logdir = {logs}\n");
    std::fs::write(&path, settings).map_err(|error| unwritable(&error))?;
    set_variable(VARIABLE, path);
    Ok(())
}

fn set_variable(name: &str, value: impl AsRef<std::ffi::OsStr>) {
    // SAFETY: the host starts its threads, and the RTI its own, only after the back end has been chosen.
    unsafe { std::env::set_var(name, value) };
}

fn write_modules(execution: &Execution, folder: &Path) -> Result<Modules, Error> {
    let write = |model: &ObjectModel, name: &str| {
        let (mut model, path) = (model.clone(), folder.join(name));
        model.lower_root_members();
        model.read(&Source::new("devsbridge".as_ref(), NOTICE_FOM)).map_err(|fault| unwritable(&fault))?;
        std::fs::write(&path, devsbridge_fom::write(&model, &execution.name, Edition::Xml2010))
            .map_err(|error| unwritable(&error))?;
        Ok::<_, Error>(path.to_string_lossy().into_owned())
    };
    let (own, whole) =
        (write(&execution.derived, "devsbridge.xml")?, write(&execution.catalog.model, "federation.xml")?);
    // The user's own files keep what we do not read, such as dimensions, which foreign federates may need.
    let copy = |(index, (path, edition)): (usize, &(PathBuf, Edition))| {
        let copy = folder.join(format!("module{index}.xml"));
        (*edition == Edition::Xml2010 && std::fs::copy(path, &copy).is_ok())
            .then(|| copy.to_string_lossy().into_owned())
    };
    let originals = execution.catalog.model.modules.iter().enumerate().map(copy).collect::<Option<Vec<_>>>();
    let for_creating =
        originals.filter(|copies| !copies.is_empty()).into_iter().chain([vec![whole]]).collect();
    Ok(Modules { for_creating, own })
}
