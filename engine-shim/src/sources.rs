//! The shims as text, so that the `devsbridge` command can carry them.

macro_rules! files {
    ($folder:literal $package:literal: $($name:literal),* $(,)?) => {
        &[$((concat!($package, $name), include_str!(concat!("../", $folder, "/", $package, $name)))),*]
    };
}

pub const PYTHON: &[(&str, &str)] = files!("python" "devsbridge/":
    "__init__.py",
    "__main__.py",
    "_connection.py",
    "_debugger.py",
    "_json.py",
    "_seeding.py",
    "_simulator.py",
    "_version.py",
    "_adapters/__init__.py",
    "_adapters/pyjevsim.py",
    "_adapters/pypdevs.py",
    "_adapters/python.py",
    "_adapters/simpy.py",
    "_adapters/xdevs.py",
    "_api/__init__.py",
    "_api/command.py",
    "_api/janitor.py",
    "_api/results.py",
    "_api/toml.py",
    "_values/__init__.py",
    "_values/arrays.py",
    "_values/classes.py",
    "_values/describe.py",
    "_values/forms.py",
    "_values/rebuild.py",
    "_wrapping/__init__.py",
    "_wrapping/adapter.py",
    "_wrapping/data_files.py",
    "_wrapping/faults.py",
    "_wrapping/federate.py",
    "_wrapping/imports.py",
    "_wrapping/link.py",
    "_wrapping/loading.py",
    "_wrapping/member.py",
    "_wrapping/partition.py",
    "_wrapping/python2.py",
    "_wrapping/roles.py",
    "_wrapping/scripts.py",
    "_wrapping/sharing.py",
    "_wrapping/states.py",
    "_wrapping/structure.py",
);

pub const JAVA: &[(&str, &str)] = files!("java" "devsbridge/":
    "Adapter.java",
    "Alone.java",
    "Classes.java",
    "Connection.java",
    "Described.java",
    "DevsSuiteAdapter.java",
    "Event.java",
    "Federate.java",
    "Graph.java",
    "Json.java",
    "Leaves.java",
    "Loader.java",
    "Main.java",
    "Rebuilder.java",
    "Reflection.java",
    "Refusal.java",
    "Simulator.java",
    "Values.java",
    "Watcher.java",
    "XdevsAdapter.java",
);

pub const CPP: &[(&str, &str)] = files!("cpp" "devsbridge/":
    "json.hpp",
    "shim.hpp",
    "join.hpp",
    "adevs.hpp",
    "cadmium.hpp",
    "cdpp.hpp",
    "detail/aggregates.hpp",
    "detail/any.hpp",
    "detail/cadmium_layout.hpp",
    "detail/debug_layouts.hpp",
    "detail/dwarf.hpp",
    "detail/executable.hpp",
    "detail/federate.hpp",
    "detail/fields.hpp",
    "detail/forms.hpp",
    "detail/generator.hpp",
    "detail/image.hpp",
    "detail/join_adevs_graphs.hpp",
    "detail/join_adevs_networks.hpp",
    "detail/join_cadmium_v1.hpp",
    "detail/join_cadmium_v2.hpp",
    "detail/layout.hpp",
    "detail/link.hpp",
    "detail/lookup.hpp",
    "detail/names.hpp",
    "detail/noting_new.hpp",
    "detail/objects.hpp",
    "detail/own_files.hpp",
    "detail/record.hpp",
    "detail/structure.hpp",
    "detail/times.hpp",
);

pub const RUST: &[(&str, &str)] = files!("." "src/": "lib.rs", "classic.rs", "connection.rs", "fixed_step.rs", "floats.rs", "optimism.rs", "pipes.rs", "protocol/mod.rs", "protocol/fast_path.rs", "run_ahead.rs", "simulator.rs", "stepped.rs");

/// The starter engines that `generate` writes. It fills in each name that stands between two `@`.
pub const PYTHON_STARTER: &str = include_str!("../starters/engine.py.in");
pub const CPP_STARTER: &str = include_str!("../starters/main.cpp.in");
pub const RUST_STARTER: &str = include_str!("../starters/main.rs.in");
