//! The foreign-function edge to HELICS's C library, loaded at run time.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::PathBuf;
use std::process::Command;

use crate::{Error, Settings};

/// An object of the library. HELICS lets several threads use one.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Handle(*mut c_void);

// SAFETY: see above. Handles that are shared between threads are never freed.
unsafe impl Send for Handle {}
// SAFETY: as for `Send`.
unsafe impl Sync for Handle {}

#[repr(C)]
pub struct Status {
    code: i32,
    message: *const c_char,
}

pub type Text = *const c_char;

pub const ITERATE_IF_NEEDED: c_int = 2;

/// Declares a table of the library's functions.
macro_rules! functions {
    ($table:ident: $($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[expect(non_snake_case, reason = "the library's own names")]
        pub struct $table {
            #[allow(dead_code, reason = "only the first table is asked for its library")]
            pub library: &'static libloading::Library,
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?),*
        }

        impl $table {
            /// # Safety
            /// The library must be HELICS 3.
            unsafe fn bind(library: &'static libloading::Library) -> Result<Self, libloading::Error> {
                // SAFETY: the types are those of helics.h.
                Ok(unsafe { Self { library, $($name: *library.get(stringify!($name).as_bytes())?),* } })
            }
        }
    };
}
pub(super) use functions;

functions! {
    Helics:
    helicsCreateBroker(Text, Text, Text, *mut Status) -> Handle;
    helicsBrokerIsConnected(Handle) -> c_int;
    helicsBrokerWaitForDisconnect(Handle, c_int, *mut Status) -> c_int;
    helicsCreateFederateInfo() -> Handle;
    helicsFederateInfoLoadFromString(Handle, Text, *mut Status);
    helicsFederateInfoFree(Handle);
    helicsCreateMessageFederate(Text, Handle, *mut Status) -> Handle;
    helicsFederateRegisterGlobalEndpoint(Handle, Text, Text, *mut Status) -> Handle;
    helicsFederateSetFlagOption(Handle, c_int, c_int, *mut Status);
    helicsFederateEnterInitializingMode(Handle, *mut Status);
    helicsFederateEnterExecutingModeIterative(Handle, c_int, *mut Status) -> c_int;
    helicsFederateRequestTime(Handle, f64, *mut Status) -> f64;
    helicsFederateGlobalError(Handle, c_int, Text, *mut Status);
    helicsFederateDisconnect(Handle, *mut Status);
    helicsEndpointSendBytesToAt(Handle, *const u8, c_int, Text, f64, *mut Status);
    helicsEndpointGetMessage(Handle) -> Handle;
    helicsMessageGetTime(Handle) -> f64;
    helicsMessageGetOriginalSource(Handle) -> Text;
    helicsMessageGetByteCount(Handle) -> c_int;
    helicsMessageGetBytesPointer(Handle) -> *const u8;
    helicsMessageFree(Handle);
    helicsCreateQuery(Text, Text) -> Handle;
    helicsQueryExecute(Handle, Handle, *mut Status) -> Text;
    helicsQueryFree(Handle);
}

pub fn c(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

/// # Safety
/// `text` is null or a live C string.
pub unsafe fn copied(text: Text) -> String {
    // SAFETY: as the caller promises.
    if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into() }
}

pub fn length<T>(items: &[T]) -> Result<c_int, Error> {
    c_int::try_from(items.len()).map_err(|_| Error("the value is too large for HELICS".into()))
}

pub fn checked<T>(call: impl FnOnce(*mut Status) -> T) -> Result<T, Error> {
    let mut status = Status { code: 0, message: c"".as_ptr() };
    let result = call(&mut status);
    // SAFETY: HELICS keeps its error messages alive.
    if status.code == 0 {
        Ok(result)
    } else {
        Err(Error(format!("HELICS reports: {} ({})", unsafe { copied(status.message) }, status.code)))
    }
}

fn locate(settings: &Settings) -> Option<PathBuf> {
    let script = "import glob, importlib.util as u; print(*sorted(glob.glob(glob.escape(u.find_spec('helics').submodule_search_locations[0]) + '/install/lib*/libhelics.*'))[:1])";
    let from_python = || {
        let output = devsbridge_process::output(Command::new(&settings.python).args(["-c", script])).ok()?;
        Some(PathBuf::from(String::from_utf8(output.stdout).ok()?.trim())).filter(|path| path.is_file())
    };
    settings
        .helics_library
        .clone()
        .or_else(|| std::env::var_os("HELICS_LIBRARY").map(Into::into))
        .or_else(from_python)
}

// SAFETY, for each call below: handles come from this library and have not been freed, and every string and buffer
// outlives the call that it is passed to.
impl Helics {
    pub fn load(settings: &Settings) -> Result<Self, Error> {
        let path = locate(settings).unwrap_or_else(|| libloading::library_filename("helics").into());
        // SAFETY: the user has named this library as HELICS. It is leaked, because its threads outlive any owner.
        let bound = unsafe {
            libloading::Library::new(&path).and_then(|library| Self::bind(Box::leak(Box::new(library))))
        };
        bound.map_err(|error| {
            Error(format!(
                "cannot load HELICS: {error}; `pip install helics`, or set HELICS_LIBRARY to its libhelics.so"
            ))
        })
    }

    pub fn start_broker(&self, core: &str, name: &str, arguments: &str) -> Result<Handle, Error> {
        let broker = checked(|status| unsafe {
            (self.helicsCreateBroker)(c(core).as_ptr(), c(name).as_ptr(), c(arguments).as_ptr(), status)
        })?;
        if unsafe { (self.helicsBrokerIsConnected)(broker) } == 0 {
            Err(Error("it did not come up".into()))
        } else {
            Ok(broker)
        }
    }

    /// Waits a moment for the broker to end, which it does once all its federates have left.
    pub fn has_ended(&self, broker: Handle) -> bool {
        const MILLISECONDS: c_int = 100;
        checked(|status| unsafe { (self.helicsBrokerWaitForDisconnect)(broker, MILLISECONDS, status) != 0 })
            .unwrap_or(true)
    }

    pub fn join(&self, name: &str, arguments: &str) -> Result<Handle, Error> {
        let (name, info) = (c(name), unsafe { (self.helicsCreateFederateInfo)() });
        let federate = checked(|status| unsafe {
            (self.helicsFederateInfoLoadFromString)(info, c(arguments).as_ptr(), status)
        })
        .and_then(|()| {
            checked(|status| unsafe { (self.helicsCreateMessageFederate)(name.as_ptr(), info, status) })
        });
        unsafe { (self.helicsFederateInfoFree)(info) };
        federate
    }

    pub fn register_endpoint(&self, federate: Handle, name: &str) -> Result<Handle, Error> {
        checked(|status| unsafe {
            (self.helicsFederateRegisterGlobalEndpoint)(federate, c(name).as_ptr(), c"".as_ptr(), status)
        })
    }

    pub fn query(&self, federate: Handle, target: &str, question: &str) -> Result<String, Error> {
        let query = unsafe { (self.helicsCreateQuery)(c(target).as_ptr(), c(question).as_ptr()) };
        let answer = checked(|status| unsafe { copied((self.helicsQueryExecute)(query, federate, status)) });
        unsafe { (self.helicsQueryFree)(query) };
        answer
    }

    pub fn set_flag(&self, federate: Handle, flag: c_int, is_set: bool) -> Result<(), Error> {
        checked(|status| unsafe { (self.helicsFederateSetFlagOption)(federate, flag, is_set.into(), status) })
    }

    pub fn initialize(&self, federate: Handle) -> Result<(), Error> {
        checked(|status| unsafe { (self.helicsFederateEnterInitializingMode)(federate, status) })
    }

    /// Enters executing mode, or gives `true` if the federate `iterates` and the start has another iteration.
    pub fn enter(&self, federate: Handle, iterates: bool) -> Result<bool, Error> {
        const ITERATING: c_int = 3;
        let request = if iterates { ITERATE_IF_NEEDED } else { 0 };
        checked(|status| unsafe {
            (self.helicsFederateEnterExecutingModeIterative)(federate, request, status) == ITERATING
        })
    }

    pub fn request_time(&self, federate: Handle, time: f64) -> Result<f64, Error> {
        checked(|status| unsafe { (self.helicsFederateRequestTime)(federate, time, status) })
    }

    pub fn send(&self, endpoint: Handle, destination: &str, time: f64, bytes: &[u8]) -> Result<(), Error> {
        let length = length(bytes)?;
        checked(|status| unsafe {
            (self.helicsEndpointSendBytesToAt)(
                endpoint,
                bytes.as_ptr(),
                length,
                c(destination).as_ptr(),
                time,
                status,
            )
        })
    }

    /// The time, the source and the bytes of the next message.
    pub fn receive(&self, endpoint: Handle) -> Option<(f64, String, Vec<u8>)> {
        let message = Some(unsafe { (self.helicsEndpointGetMessage)(endpoint) })
            .filter(|message| !message.0.is_null())?;
        unsafe {
            let (start, length) =
                ((self.helicsMessageGetBytesPointer)(message), (self.helicsMessageGetByteCount)(message));
            let bytes = if start.is_null() || length <= 0 {
                Vec::new()
            } else {
                std::slice::from_raw_parts(start, length as usize).to_vec()
            };
            let time = (self.helicsMessageGetTime)(message);
            let source = copied((self.helicsMessageGetOriginalSource)(message));
            (self.helicsMessageFree)(message);
            Some((time, source, bytes))
        }
    }

    /// Ends every federate's wait with this error.
    pub fn fail(&self, federate: Handle, cause: &str) {
        let _ = checked(|status| unsafe {
            (self.helicsFederateGlobalError)(federate, -1, c(cause).as_ptr(), status)
        });
    }

    pub fn disconnect(&self, federate: Handle) -> Result<(), Error> {
        checked(|status| unsafe { (self.helicsFederateDisconnect)(federate, status) })
    }
}
