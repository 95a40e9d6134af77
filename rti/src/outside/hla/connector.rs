//! The foreign-function edge to `connector.cpp`.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{c_int, c_void};
use std::path::Path;

use crate::Error;

#[repr(C)]
struct Bytes {
    data: *const u8,
    size: usize,
}

/// A time in both standard types. Negative for none.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub real: f64,
    pub whole: i64,
}

impl Moment {
    pub const NONE: Self = Self { real: -1.0, whole: -1 };
}

pub struct Callback {
    pub time: Moment,
    pub words: Vec<Vec<u8>>,
}

impl Callback {
    pub fn text(&self, index: usize) -> String {
        self.words.get(index).map(|word| String::from_utf8_lossy(word).into()).unwrap_or_default()
    }
}

type Queue = RefCell<VecDeque<Callback>>;
type Listener = extern "C" fn(*const Queue, Moment, *const Bytes, usize);

#[derive(Clone, Copy)]
pub struct Api {
    open: unsafe extern "C" fn(Listener, *const Queue) -> *mut c_void,
    close: unsafe extern "C" fn(*mut c_void),
    call: unsafe extern "C" fn(*mut c_void, Moment, *const Bytes, usize) -> c_int,
}

impl Api {
    pub fn load(path: &Path) -> Result<Self, Error> {
        // SAFETY: the library was compiled from connector.cpp, which defines these symbols with these types. It is
        // leaked, because the RTI's threads may outlive any owner.
        let load = || unsafe {
            let library = Box::leak(Box::new(libloading::Library::new(path)?));
            Ok(Self {
                open: *library.get(b"devsbridge_open")?,
                close: *library.get(b"devsbridge_close")?,
                call: *library.get(b"devsbridge_call")?,
            })
        };
        load().map_err(|error: libloading::Error| {
            Error(format!("cannot load the RTI: {error}; its own libraries may need LD_LIBRARY_PATH"))
        })
    }
}

extern "C" fn listen(queue: *const Queue, time: Moment, words: *const Bytes, count: usize) {
    // SAFETY: callbacks are evoked, so this runs inside `Connector::call`, on its thread, while its queue is alive
    // and not borrowed. The connector passes `count` views of live strings, whose pointers are never null.
    let (queue, words) = unsafe {
        let words = std::slice::from_raw_parts(words, count)
            .iter()
            .map(|word| std::slice::from_raw_parts(word.data, word.size).to_vec());
        (&*queue, words.collect())
    };
    queue.borrow_mut().push_back(Callback { time, words });
}

pub struct Connector {
    api: Api,
    handle: *mut c_void,
    queue: Box<Queue>,
}

// SAFETY: the handle is used by one thread at a time, which is all that an RTI ambassador asks.
unsafe impl Send for Connector {}

impl Connector {
    pub fn new(api: Api) -> Self {
        let queue = Box::default();
        // SAFETY: the boxed queue stays where it is until after the handle is closed.
        Self { handle: unsafe { (api.open)(listen, &*queue) }, api, queue }
    }

    /// Whether the service was done, rather than refused in a way that the caller expects.
    pub fn call<W: AsRef<[u8]>>(&mut self, words: &[W], time: Moment) -> Result<bool, Error> {
        let views: Vec<_> = words
            .iter()
            .map(|word| Bytes { data: word.as_ref().as_ptr(), size: word.as_ref().len() })
            .collect();
        // SAFETY: the handle is open, and the views outlive the call.
        match unsafe { (self.api.call)(self.handle, time, views.as_ptr(), views.len()) } {
            0 => Ok(false),
            1 => Ok(true),
            _ => {
                let cause =
                    self.queue.borrow_mut().pop_back().map(|callback| callback.text(1)).unwrap_or_default();
                Err(Error(format!(
                    "the RTI refused `{}`: {cause}",
                    String::from_utf8_lossy(words[0].as_ref())
                )))
            }
        }
    }

    pub fn callback(&mut self) -> Option<Callback> {
        self.queue.borrow_mut().pop_front()
    }
}

impl Drop for Connector {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { (self.api.close)(self.handle) }
    }
}
