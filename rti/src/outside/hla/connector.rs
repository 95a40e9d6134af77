//! The foreign-function edge to `connector.cpp`.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{c_int, c_void};
use std::path::Path;

use super::ambassador::{Ambassador, Callback};
use crate::Error;
use crate::outside::packing::Moment;

#[repr(C)]
struct Bytes {
    data: *const u8,
    size: usize,
}

const REFUSED: c_int = 0;
const DONE: c_int = 1;
const ANSWERED: c_int = 2;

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
        let words = (0..count)
            .map(|index| &*words.add(index))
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
}

impl Ambassador for Connector {
    fn call(&mut self, words: &[&[u8]], time: Moment) -> Result<Option<Callback>, Error> {
        let views: Vec<_> =
            words.iter().map(|word| Bytes { data: word.as_ptr(), size: word.len() }).collect();
        // SAFETY: the handle is open, and the views outlive the call.
        match unsafe { (self.api.call)(self.handle, time, views.as_ptr(), views.len()) } {
            REFUSED => Ok(None),
            DONE => Ok(Some(Callback::NOTHING)),
            ANSWERED => Ok(self.queue.borrow_mut().pop_back()),
            _ => {
                let cause = self.queue.borrow_mut().pop_back().unwrap_or(Callback::NOTHING).text(0);
                Err(Error(format!("the RTI refused `{}`: {cause}", String::from_utf8_lossy(words[0]))))
            }
        }
    }

    fn callback(&mut self) -> Option<Callback> {
        self.queue.borrow_mut().pop_front()
    }
}

impl Drop for Connector {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { (self.api.close)(self.handle) }
    }
}
