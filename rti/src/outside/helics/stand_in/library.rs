//! The foreign-function edge to the part of HELICS's C library that only a stand-in needs.

use std::ffi::{c_char, c_int};

use crate::Error;
use crate::outside::helics::library::{
    Handle, Helics, ITERATE_IF_NEEDED, Status, Text, c, checked, copied, functions, length,
};
use crate::outside::helics::values::{Type, Typed};
use crate::outside::stand_in::{Crossing, InterfaceKind};

functions! {
    Interfaces:
    helicsCreateCombinationFederateFromConfig(Text, *mut Status) -> Handle;
    helicsCreateCombinationFederate(Text, Handle, *mut Status) -> Handle;
    helicsCreateFederateInfo() -> Handle;
    helicsFederateInfoLoadFromArgs(Handle, c_int, *const Text, *mut Status);
    helicsFederateInfoFree(Handle);
    helicsFederateGetTimeProperty(Handle, c_int, *mut Status) -> f64;
    helicsFederateGetFlagOption(Handle, c_int, *mut Status) -> c_int;
    helicsFederateRequestTimeIterative(Handle, f64, c_int, *mut c_int, *mut Status) -> f64;
    helicsFederateGetPublication(Handle, Text, *mut Status) -> Handle;
    helicsFederateGetInput(Handle, Text, *mut Status) -> Handle;
    helicsFederateGetInputByTarget(Handle, Text, *mut Status) -> Handle;
    helicsFederateGetEndpoint(Handle, Text, *mut Status) -> Handle;
    helicsFederateGetEndpointCount(Handle) -> c_int;
    helicsFederateGetEndpointByIndex(Handle, c_int, *mut Status) -> Handle;
    helicsGetDataType(Text) -> c_int;
    helicsPublicationGetType(Handle) -> Text;
    helicsPublicationPublishBytes(Handle, *const u8, c_int, *mut Status);
    helicsPublicationPublishString(Handle, Text, *mut Status);
    helicsPublicationPublishInteger(Handle, i64, *mut Status);
    helicsPublicationPublishBoolean(Handle, c_int, *mut Status);
    helicsPublicationPublishDouble(Handle, f64, *mut Status);
    helicsPublicationPublishComplex(Handle, f64, f64, *mut Status);
    helicsPublicationPublishVector(Handle, *const f64, c_int, *mut Status);
    helicsPublicationPublishComplexVector(Handle, *const [f64; 2], c_int, *mut Status);
    helicsPublicationPublishNamedPoint(Handle, Text, f64, *mut Status);
    helicsInputIsUpdated(Handle) -> c_int;
    helicsInputGetType(Handle) -> Text;
    helicsInputGetPublicationType(Handle) -> Text;
    helicsInputGetExtractionUnits(Handle) -> Text;
    helicsInputGetOption(Handle, c_int) -> c_int;
    helicsInputGetBytes(Handle, *mut u8, c_int, *mut c_int, *mut Status);
    helicsInputGetString(Handle, *mut c_char, c_int, *mut c_int, *mut Status);
    helicsInputGetInteger(Handle, *mut Status) -> i64;
    helicsInputGetBoolean(Handle, *mut Status) -> c_int;
    helicsInputGetDouble(Handle, *mut Status) -> f64;
    helicsInputGetComplex(Handle, *mut f64, *mut f64, *mut Status);
    helicsInputGetVector(Handle, *mut f64, c_int, *mut c_int, *mut Status);
    helicsInputGetComplexVector(Handle, *mut [f64; 2], c_int, *mut c_int, *mut Status);
    helicsInputGetNamedPoint(Handle, *mut c_char, c_int, *mut c_int, *mut f64, *mut Status);
    helicsEndpointGetName(Handle) -> Text;
    helicsEndpointGetType(Handle) -> Text;
    helicsEndpointGetDefaultDestination(Handle) -> Text;
    helicsEndpointGetOption(Handle, c_int) -> c_int;
    helicsEndpointSendBytes(Handle, *const u8, c_int, *mut Status);
    helicsEndpointSendBytesTo(Handle, *const u8, c_int, Text, *mut Status);
}

/// Gives `fill` ever more room until it leaves some unused. The library's own sizes are wrong for some types.
fn filled<T: Copy + Default>(
    mut fill: impl FnMut(*mut T, c_int, *mut c_int, *mut Status),
) -> Result<Vec<T>, Error> {
    let mut items = vec![T::default(); 64];
    loop {
        let (room, mut used) = (length(&items)?, 0);
        checked(|status| fill(items.as_mut_ptr(), room, &mut used, status))?;
        if used < room {
            items.truncate(used.max(0) as usize);
            return Ok(items);
        }
        items.resize(16 * items.len(), T::default());
    }
}

fn text(mut bytes: Vec<u8>) -> String {
    bytes.pop_if(|last| *last == 0);
    String::from_utf8_lossy(&bytes).into()
}

// SAFETY, for each call below: handles come from this library and have not been freed, and every string and buffer
// outlives the call that it is passed to and is as long as the call is told.
impl Interfaces {
    pub fn load(helics: &Helics) -> Result<Self, Error> {
        unsafe { Self::bind(helics.library) }
            .map_err(|error| Error(format!("this HELICS is too old for `helics_config`: {error}; use 3.6")))
    }

    /// Makes the federate as its own program would, unless a `name` or `options` change something.
    pub fn join(&self, config: &str, name: Option<&str>, options: &[String]) -> Result<Handle, Error> {
        if name.is_none() && options.is_empty() {
            let config = c(config);
            return checked(|status| unsafe {
                (self.helicsCreateCombinationFederateFromConfig)(config.as_ptr(), status)
            });
        }
        let words =
            ["devsbridge", "--config-file", config].into_iter().chain(options.iter().map(String::as_str));
        let words: Vec<_> = words.map(c).collect();
        let pointers: Vec<_> = words.iter().map(|word| word.as_ptr()).collect();
        let (count, name) = (length(&pointers)?, c(name.unwrap_or_default()));
        let info = unsafe { (self.helicsCreateFederateInfo)() };
        let loaded = checked(|status| unsafe {
            (self.helicsFederateInfoLoadFromArgs)(info, count, pointers.as_ptr(), status)
        });
        let federate = loaded.and_then(|()| {
            checked(|status| unsafe { (self.helicsCreateCombinationFederate)(name.as_ptr(), info, status) })
        });
        unsafe { (self.helicsFederateInfoFree)(info) };
        federate
    }

    pub fn period(&self, federate: Handle) -> Result<f64, Error> {
        const PERIOD: c_int = 140;
        checked(|status| unsafe { (self.helicsFederateGetTimeProperty)(federate, PERIOD, status) })
    }

    pub fn flag(&self, federate: Handle, flag: c_int) -> Result<bool, Error> {
        checked(|status| unsafe { (self.helicsFederateGetFlagOption)(federate, flag, status) != 0 })
    }

    /// Gives the present time again if an input comes for it.
    pub fn request_or_iterate(&self, federate: Handle, time: f64) -> Result<f64, Error> {
        checked(|status| unsafe {
            (self.helicsFederateRequestTimeIterative)(federate, time, ITERATE_IF_NEEDED, &mut 0, status)
        })
    }

    pub fn find(&self, federate: Handle, Crossing { kind, name, .. }: &Crossing) -> Result<Handle, Error> {
        let find = match kind {
            InterfaceKind::Publication => self.helicsFederateGetPublication,
            InterfaceKind::Subscription => self.helicsFederateGetInputByTarget,
            InterfaceKind::Input => self.helicsFederateGetInput,
            InterfaceKind::Endpoint => self.helicsFederateGetEndpoint,
        };
        checked(|status| unsafe { find(federate, c(name).as_ptr(), status) })
            .map_err(|error| Error(format!("HELICS made no `{name}` of its file: {error}")))
    }

    pub fn endpoints(&self, federate: Handle) -> Result<Vec<(String, Handle)>, Error> {
        let endpoint = |index| {
            let handle = checked(|status| unsafe {
                (self.helicsFederateGetEndpointByIndex)(federate, index, status)
            })?;
            Ok((unsafe { copied((self.helicsEndpointGetName)(handle)) }, handle))
        };
        (0..unsafe { (self.helicsFederateGetEndpointCount)(federate) }).map(endpoint).collect()
    }

    pub fn type_published(&self, publication: Handle) -> Type {
        Type::numbered(unsafe { (self.helicsGetDataType)((self.helicsPublicationGetType)(publication)) })
    }

    /// The input's own type, or else its publication's. HELICS converts units and combines sources only for a type.
    pub fn type_read(&self, input: Handle) -> Type {
        const MULTI_INPUT_HANDLING: c_int = 507;
        const VECTORIZE: c_int = 1;
        let [own, published] = [self.helicsInputGetType, self.helicsInputGetPublicationType]
            .map(|name| Type::numbered(unsafe { (self.helicsGetDataType)(name(input)) }));
        let has_units = !unsafe { copied((self.helicsInputGetExtractionUnits)(input)) }.is_empty();
        match (own, unsafe { (self.helicsInputGetOption)(input, MULTI_INPUT_HANDLING) }, published) {
            (Type::Any, VECTORIZE, _) => Type::Vector,
            (Type::Any, 0, Type::Any | Type::Integer) if has_units => Type::Double,
            (Type::Any, 0, _) => published,
            (Type::Any, ..) => Type::Double,
            _ => own,
        }
    }

    pub fn is_updated(&self, input: Handle) -> bool {
        unsafe { (self.helicsInputIsUpdated)(input) != 0 }
    }

    pub fn read(&self, input: Handle, wanted: Type) -> Result<Typed, Error> {
        let (mut first, mut second) = (0.0, 0.0);
        let bytes = || {
            filled(|to, room, used, status| unsafe {
                (self.helicsInputGetBytes)(input, to, room, used, status)
            })
        };
        Ok(match wanted {
            Type::Double => {
                Typed::Double(checked(|status| unsafe { (self.helicsInputGetDouble)(input, status) })?)
            }
            Type::Integer => {
                Typed::Integer(checked(|status| unsafe { (self.helicsInputGetInteger)(input, status) })?)
            }
            Type::Boolean => {
                Typed::Boolean(checked(|status| unsafe { (self.helicsInputGetBoolean)(input, status) })? != 0)
            }
            Type::Complex => {
                checked(|status| unsafe {
                    (self.helicsInputGetComplex)(input, &mut first, &mut second, status)
                })?;
                Typed::Complex([first, second])
            }
            Type::Text => Typed::Text(text(filled(|to: *mut u8, room, used, status| unsafe {
                (self.helicsInputGetString)(input, to.cast(), room, used, status)
            })?)),
            Type::Vector => Typed::Vector(filled(|to, room, used, status| unsafe {
                (self.helicsInputGetVector)(input, to, room, used, status)
            })?),
            Type::ComplexVector => Typed::ComplexVector(filled(|to, room, used, status| unsafe {
                (self.helicsInputGetComplexVector)(input, to, room, used, status)
            })?),
            Type::NamedPoint => {
                let name = filled(|to: *mut u8, room, used, status| unsafe {
                    (self.helicsInputGetNamedPoint)(input, to.cast(), room, used, &mut first, status)
                })?;
                Typed::NamedPoint(text(name), first)
            }
            Type::Raw | Type::Any => Typed::decode(&bytes()?),
        })
    }

    pub fn publish(&self, to: Handle, value: &Typed) -> Result<(), Error> {
        let count = match value {
            Typed::Vector(items) => length(items)?,
            Typed::ComplexVector(items) => length(items)?,
            Typed::Raw(bytes) => length(bytes)?,
            _ => 0,
        };
        checked(|status| unsafe {
            match value {
                Typed::Text(text) => (self.helicsPublicationPublishString)(to, c(text).as_ptr(), status),
                &Typed::Double(real) => (self.helicsPublicationPublishDouble)(to, real, status),
                &Typed::Integer(whole) => (self.helicsPublicationPublishInteger)(to, whole, status),
                &Typed::Boolean(truth) => (self.helicsPublicationPublishBoolean)(to, truth.into(), status),
                &Typed::Complex([real, imaginary]) => {
                    (self.helicsPublicationPublishComplex)(to, real, imaginary, status)
                }
                Typed::Vector(items) => {
                    (self.helicsPublicationPublishVector)(to, items.as_ptr(), count, status)
                }
                Typed::ComplexVector(items) => {
                    (self.helicsPublicationPublishComplexVector)(to, items.as_ptr(), count, status)
                }
                Typed::NamedPoint(name, value) => {
                    (self.helicsPublicationPublishNamedPoint)(to, c(name).as_ptr(), *value, status)
                }
                Typed::Raw(bytes) => (self.helicsPublicationPublishBytes)(to, bytes.as_ptr(), count, status),
            }
        })
    }

    /// Whether the file, or another federate, has said where the endpoint's messages go.
    pub fn has_destination(&self, endpoint: Handle) -> bool {
        const CONNECTIONS: c_int = 522;
        unsafe {
            !copied((self.helicsEndpointGetDefaultDestination)(endpoint)).is_empty()
                || (self.helicsEndpointGetOption)(endpoint, CONNECTIONS) > 0
        }
    }

    pub fn carries_bytes(&self, endpoint: Handle) -> bool {
        ["raw", "bytes"].contains(&unsafe { copied((self.helicsEndpointGetType)(endpoint)) }.as_str())
    }

    pub fn send(&self, endpoint: Handle, destination: Option<&str>, bytes: &[u8]) -> Result<(), Error> {
        let count = length(bytes)?;
        checked(|status| unsafe {
            match destination {
                Some(to) => {
                    (self.helicsEndpointSendBytesTo)(endpoint, bytes.as_ptr(), count, c(to).as_ptr(), status)
                }
                None => (self.helicsEndpointSendBytes)(endpoint, bytes.as_ptr(), count, status),
            }
        })
    }
}
