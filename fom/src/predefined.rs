//! The data types that a FOM may use without declaring them.

use std::path::Path;
use std::sync::LazyLock;

use devsbridge_text::Place;
use indexmap::IndexMap;

use crate::model::{Definition, Enumerator, NumberKind};

/// The type of a member that has none: any value, as JSON text in an `HLAunicodeString`.
pub(crate) const JSON: &str = "DevsbridgeJson";

/// Bytes as they are, with no count before them.
const BYTES: &str = "DevsbridgeBytes";

const ALIASES: [(&str, &str); 9] = [
    ("HLAASCIIchar", "HLAoctet"),
    ("HLAunicodeChar", "HLAoctetPairBE"),
    ("HLAbyte", "HLAoctet"),
    ("HLAcount", "HLAinteger32BE"),
    ("HLAseconds", "HLAinteger32BE"),
    ("HLAmsec", "HLAinteger32BE"),
    ("HLAindex", "HLAinteger32BE"),
    ("HLAinteger64Time", "HLAinteger64BE"),
    ("HLAfloat64Time", "HLAfloat64BE"),
];

/// Each element type, with the variable arrays of it.
const ARRAYS: [(&str, &str); 7] = [
    ("HLAASCIIchar", "HLAASCIIstring"),
    ("HLAunicodeChar", "HLAunicodeString HLAtransportationName HLAupdateRateName DevsbridgeJson"),
    (
        "HLAbyte",
        "HLAopaqueData HLAhandle HLAlogicalTime HLAtimeInterval HLAfederateHandle HLAobjectClassHandle HLAattributeHandle \
         HLAobjectInstanceHandle HLAinteractionClassHandle HLAparameterHandle HLAdimensionHandle HLAregionHandle \
         HLAmessageRetractionHandle HLAtransportationTypeHandle HLAfederateReference HLAobjectInstanceReference",
    ),
    ("HLAhandle", "HLAhandleList"),
    ("HLAfederateHandle", "HLAfederateHandleList HLAfederateReferenceList"),
    ("HLAattributeHandle", "HLAattributeHandleList"),
    ("HLAunicodeString", "HLAmoduleDesignatorList"),
];

const ENUMERATIONS: [(&str, [&str; 2]); 3] = [
    ("HLAboolean", ["HLAfalse", "HLAtrue"]),
    ("HLAswitch", ["Disabled", "Enabled"]),
    ("HLAownership", ["Unowned", "Owned"]),
];

static TYPES: LazyLock<IndexMap<String, Definition>> = LazyLock::new(|| {
    use NumberKind::{Float, Signed, Unsigned};
    let mut types = IndexMap::new();
    let basic = |bits, big_endian, number| Definition::Basic { bits, big_endian, number };
    let array = |element: &str, cardinality: &str, encoding: &str| Definition::Array {
        element: element.into(),
        cardinality: cardinality.into(),
        encoding: encoding.into(),
    };
    for (end, big_endian) in [("BE", true), ("LE", false)] {
        for bits in [16, 32, 64] {
            types.insert(format!("HLAinteger{bits}{end}"), basic(bits, big_endian, Signed));
            types.insert(format!("HLAunsignedInteger{bits}{end}"), basic(bits, big_endian, Unsigned));
        }
        types.extend([32, 64].map(|bits| (format!("HLAfloat{bits}{end}"), basic(bits, big_endian, Float))));
        types.insert(format!("HLAoctetPair{end}"), basic(16, big_endian, Unsigned));
    }
    types.extend(["HLAoctet", "HLAunsignedInteger8"].map(|name| (name.into(), basic(8, true, Unsigned))));
    types.extend(ALIASES.map(|(name, other)| (name.into(), Definition::Alias(other.into()))));
    for (element, names) in ARRAYS {
        types.extend(
            names.split_whitespace().map(|name| (name.into(), array(element, "Dynamic", "HLAvariableArray"))),
        );
    }
    types.insert(BYTES.into(), array("HLAoctet", "Dynamic", "RPRlengthlessArray"));
    types.insert("HLAtoken".into(), array("HLAbyte", "0", "HLAfixedArray"));
    for (name, names) in ENUMERATIONS {
        let place = Place::whole(Path::new("the standard"));
        let enumerator = |value: usize| Enumerator {
            name: names[value].into(),
            value: value.to_string(),
            place: place.clone(),
        };
        let enumerators = vec![enumerator(0), enumerator(1)];
        types.insert(
            name.into(),
            Definition::Enumeration { representation: "HLAinteger32BE".into(), enumerators },
        );
    }
    types
});

pub(crate) fn definition(name: &str) -> Option<&'static Definition> {
    TYPES.get(name)
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    TYPES.keys().map(String::as_str)
}

/// Whether both XML editions that we write define a type themselves, so that a FOM need not.
pub(crate) fn is_in_every_edition(name: &str) -> bool {
    let later = name.contains("Handle") || name.contains("Reference") || name.starts_with("HLAunsigned");
    let earlier = name.starts_with("HLAhandle") || name == "HLAtransportationName";
    TYPES.contains_key(name) && name != JSON && name != BYTES && !later && !earlier
}
