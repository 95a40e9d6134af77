//! One instance of an FMU. This folder holds every call into it, for both versions of FMI.

use std::ffi::{CString, c_char, c_int, c_void};
use std::fs::File;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};

use nix::libc::{calloc, free};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use crate::binary::Binary;
use crate::description::{Description, Version};
use crate::{Settings, log};

/// Calls a function of the FMU and gives its status. Each argument stands with the type that the standard gives it.
macro_rules! status_of {
    ($instance:expr, $name:expr $(, $argument:expr => $type:ty)*) => {{
        type Function = unsafe extern "C" fn(*mut c_void $(, $type)*) -> std::ffi::c_int;
        let function = $instance.binary.function($name)?;
        // SAFETY: the standard fixes the signature, and each pointer leads to as many elements as the call says.
        unsafe { std::mem::transmute::<*const c_void, Function>(function)($instance.handle $(, $argument)*) }
    }};
}

/// Like `status_of`, for a call that has to succeed.
macro_rules! call {
    ($instance:expr, $name:expr $(, $argument:expr => $type:ty)*) => {
        crate::instance::checked($name, status_of!($instance, $name $(, $argument => $type)*))
    };
}

mod access;

const WARNING: c_int = 1;
const DISCARD: c_int = 2;
const FMI2_CO_SIMULATION: c_int = 1;
const FMI2_LAST_SUCCESSFUL_TIME: c_int = 2;
const FMI2_TERMINATED: c_int = 3;
const ESCAPED_IN_A_URI: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub type Outcome<T = ()> = Result<T, String>;

fn checked(function: &str, status: c_int) -> Outcome {
    match status {
        0..=WARNING => Ok(()),
        _ => Err(format!("{function} returned {}", log::status_name(status))),
    }
}

#[repr(C)]
struct Fmi2Callbacks {
    logger: log::Fmi2Logger,
    allocate: unsafe extern "C" fn(usize, usize) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
    step_finished: *const c_void,
    environment: *mut c_void,
}

/// How a call of `doStep` came out.
#[derive(Debug, Default)]
pub struct Step {
    /// The time that the FMU came to, if it stopped before the end of the step.
    pub stopped_at: Option<f64>,
    pub has_event: bool,
    pub has_ended: bool,
}

/// How one round of an event came out.
#[derive(Debug)]
pub struct Update {
    pub needs_another: bool,
    pub has_ended: bool,
    pub next_event: Option<f64>,
}

pub struct Instance {
    binary: Binary,
    version: Version,
    handle: *mut c_void,
    saved_state: *mut c_void,
}

/// Some FMUs keep the pointers that they are given at the start, so these texts are never freed.
fn leaked_c_string(text: impl Into<Vec<u8>>) -> *const c_char {
    CString::new(text).unwrap_or_default().into_raw()
}

/// Many FMUs cannot decode a URI, or a name with an accent. Such a folder gets a second name, through a descriptor.
fn plainly_named(folder: &Path) -> PathBuf {
    let path = folder.as_os_str().as_bytes();
    let is_plain = percent_encode(path, ESCAPED_IN_A_URI).to_string().len() == path.len();
    let second_name =
        |folder: File| format!("/proc/{}/fd/{}", std::process::id(), folder.into_raw_fd()).into();
    let second_name: Option<PathBuf> = File::open(folder).ok().filter(|_| !is_plain).map(second_name);
    second_name.filter(|name| name.is_dir()).unwrap_or_else(|| folder.into())
}

impl Instance {
    pub fn new(
        description: &Description,
        folder: &Path,
        settings: &Settings,
        uses_event_mode: bool,
    ) -> Outcome<Self> {
        log::start(description.is_of_pythonfmu);
        let mut binary = Binary::load(&folder.join(description.binary()), &settings.python)?;
        let (name, token) = (leaked_c_string(&*settings.name), leaked_c_string(&*description.token));
        let (resources, logs) = (
            plainly_named(folder).join("resources"),
            settings.has_debug_logging || description.is_of_pythonfmu,
        );
        let resources = resources.as_os_str().as_bytes();
        type Text = *const c_char;
        let handle = match description.version {
            Version::Two => {
                type Instantiate = unsafe extern "C" fn(
                    Text,
                    c_int,
                    Text,
                    Text,
                    &Fmi2Callbacks,
                    c_int,
                    c_int,
                ) -> *mut c_void;
                let callbacks = Box::leak(Box::new(Fmi2Callbacks {
                    logger: log::devsbridge_fmi2_log,
                    allocate: calloc,
                    free,
                    step_finished: null(),
                    environment: null_mut(),
                }));
                let uri = leaked_c_string(format!("file://{}", percent_encode(resources, ESCAPED_IN_A_URI)));
                let function = binary.function("fmi2Instantiate")?;
                // SAFETY: the standard fixes the signature, and all that the pointers lead to lives for ever.
                unsafe {
                    let instantiate = std::mem::transmute::<*const c_void, Instantiate>(function);
                    instantiate(name, FMI2_CO_SIMULATION, token, uri, callbacks, 0, logs.into())
                }
            }
            Version::Three => {
                #[rustfmt::skip]
                type Instantiate = unsafe extern "C" fn(
                    Text, Text, Text, bool, bool, bool, bool, *const u32, usize, *mut c_void, log::Sink, *const c_void,
                ) -> *mut c_void;
                let (path, is_visible) = (leaked_c_string([resources, b"/"].concat()), false);
                let may_return_early = uses_event_mode && description.can_vary_its_step;
                let function = binary.function("fmi3InstantiateCoSimulation")?;
                // SAFETY: as above.
                #[rustfmt::skip]
                let handle = unsafe {
                    std::mem::transmute::<*const c_void, Instantiate>(function)(
                        name, token, path, is_visible, logs, uses_event_mode, may_return_early,
                        null(), 0, null_mut(), log::message, null(),
                    )
                };
                handle
            }
        };
        if handle.is_null() {
            return Err(
                "the FMU cannot be instantiated\n  help: `debug_logging = true` may make it say why".into()
            );
        }
        let mut instance = Self { binary, version: description.version, handle, saved_state: null_mut() };
        if !logs && !description.trouble_categories.is_empty() {
            // An FMU that cannot do this may still run.
            let _ = instance.log_only(&description.trouble_categories);
        }
        Ok(instance)
    }

    /// With logging off many FMUs do not say why they fail, and with all of it on they log every call.
    fn log_only(&mut self, categories: &[&str]) -> Outcome {
        let names: Vec<_> = categories.iter().map(|&name| leaked_c_string(name)).collect();
        let (count, names) = (names.len(), names.as_ptr());
        match self.version {
            Version::Two => {
                call!(self, "fmi2SetDebugLogging", 1 => c_int, count => usize, names => *const *const c_char)
            }
            Version::Three => {
                call!(self, "fmi3SetDebugLogging", true => bool, count => usize, names => *const *const c_char)
            }
        }
    }

    fn either(&self, two: &'static str, three: &'static str) -> &'static str {
        if self.version == Version::Two { two } else { three }
    }

    /// Makes one of FMI 3's changes of mode, which take no arguments.
    pub fn change_mode(&mut self, function: &'static str) -> Outcome {
        call!(self, function)
    }

    /// FMI 2 is told of the experiment before its start values, and FMI 3 after them.
    pub fn initialize(
        &mut self,
        (tolerance, stop): (Option<f64>, Option<f64>),
        set_start_values: impl FnOnce(&mut Self) -> Outcome,
        set_inputs: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let (has_tolerance, has_stop) = (tolerance.is_some(), stop.is_some());
        let (tolerance, stop) = (tolerance.unwrap_or_default(), stop.unwrap_or_default());
        if self.version == Version::Two {
            call!(self, "fmi2SetupExperiment", has_tolerance.into() => c_int, tolerance => f64,
                0.0 => f64, has_stop.into() => c_int, stop => f64)?;
            set_start_values(self)?;
            call!(self, "fmi2EnterInitializationMode")?;
        } else {
            set_start_values(self)?;
            call!(self, "fmi3EnterInitializationMode", has_tolerance => bool, tolerance => f64,
                0.0 => f64, has_stop => bool, stop => f64)?;
        }
        set_inputs(self)?;
        call!(self, self.either("fmi2ExitInitializationMode", "fmi3ExitInitializationMode"))
    }

    /// `is_certain` says that the FMU will never be set back to a time before `from`.
    pub fn do_step(&mut self, from: f64, length: f64, is_certain: bool) -> Outcome<Step> {
        let mut time = from + length;
        if self.version == Version::Three {
            let [mut event, mut end, mut early] = [0u8; 3];
            let status = status_of!(self, "fmi3DoStep", from => f64, length => f64, is_certain => bool,
                &mut event => *mut u8, &mut end => *mut u8, &mut early => *mut u8, &mut time => *mut f64);
            let step =
                Step { stopped_at: (early != 0).then_some(time), has_event: event != 0, has_ended: end != 0 };
            let is_only_the_end = status == DISCARD && step.has_ended;
            return if is_only_the_end { Ok(step) } else { checked("fmi3DoStep", status).map(|()| step) };
        }
        let status = status_of!(self, "fmi2DoStep", from => f64, length => f64, is_certain.into() => c_int);
        if status == DISCARD && self.asks_to_end() == Ok(true) {
            let answer =
                call!(self, "fmi2GetRealStatus", FMI2_LAST_SUCCESSFUL_TIME => c_int, &mut time => *mut f64);
            return Ok(Step { stopped_at: answer.ok().map(|()| time), has_event: false, has_ended: true });
        }
        checked("fmi2DoStep", status).map(|()| Step::default())
    }

    fn asks_to_end(&mut self) -> Outcome<bool> {
        let mut answer = 0;
        call!(self, "fmi2GetBooleanStatus", FMI2_TERMINATED => c_int, &mut answer => *mut c_int)?;
        Ok(answer != 0)
    }

    pub fn update_discrete_states(&mut self) -> Outcome<Update> {
        let ([mut again, mut end, mut nominals, mut states, mut has_next], mut next) = ([0u8; 5], 0.0);
        call!(self, "fmi3UpdateDiscreteStates", &mut again => *mut u8, &mut end => *mut u8, &mut nominals => *mut u8,
            &mut states => *mut u8, &mut has_next => *mut u8, &mut next => *mut f64)?;
        Ok(Update {
            needs_another: again != 0,
            has_ended: end != 0,
            next_event: (has_next != 0).then_some(next),
        })
    }

    /// The standard lets an FMU write over an old state, but some leak it, so it is freed first.
    pub fn save_state(&mut self) -> Outcome {
        self.free_state()?;
        call!(self, "fmi3GetFMUState", &mut self.saved_state => *mut *mut c_void)
    }

    pub fn restore_state(&mut self) -> Outcome {
        call!(self, "fmi3SetFMUState", self.saved_state => *mut c_void)
    }

    fn free_state(&mut self) -> Outcome {
        let mut state = std::mem::replace(&mut self.saved_state, null_mut());
        if state.is_null() { Ok(()) } else { call!(self, "fmi3FreeFMUState", &mut state => *mut *mut c_void) }
    }

    pub fn terminate(&mut self) -> Outcome {
        self.free_state()?;
        call!(self, self.either("fmi2Terminate", "fmi3Terminate"))
    }

    /// Lets the FMU close its files. No call may follow.
    pub fn free(&mut self) -> Outcome {
        let function = self.binary.function(self.either("fmi2FreeInstance", "fmi3FreeInstance"))?;
        let handle = std::mem::replace(&mut self.handle, null_mut());
        // SAFETY: the standard fixes the signature, and the handle is not kept.
        unsafe { std::mem::transmute::<*const c_void, unsafe extern "C" fn(*mut c_void)>(function)(handle) };
        Ok(())
    }
}
