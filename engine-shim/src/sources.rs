//! The Python and C++ shims as text, so that the `devsbridge` command can carry them.

macro_rules! files {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$((concat!("devsbridge/", $name), include_str!(concat!("../", $folder, "/devsbridge/", $name)))),*]
    };
}

pub const PYTHON: &[(&str, &str)] = files!("python":
    "__init__.py",
    "__main__.py",
    "_connection.py",
    "_simulator.py",
    "_adapters/__init__.py",
    "_adapters/pyjevsim.py",
    "_adapters/pypdevs.py",
    "_adapters/python.py",
    "_adapters/simpy.py",
    "_adapters/xdevs.py",
);

pub const CPP: &[(&str, &str)] =
    files!("cpp": "json.hpp", "shim.hpp", "adevs.hpp", "cadmium.hpp", "cdpp.hpp");
