//! The files of a starter engine, and the keys that run it.

use devsbridge_fom::ObjectModel;
use devsbridge_fom::generate::{Cpp, Mapping, Python, Rust, source};
use devsbridge_shim::sources;

use super::federation_file::{Keys, list};

const MAKEFILE: &str = "run: engine\n\t./engine\n\nengine: main.cpp\n\t$(CXX) -std=c++2a -Wall -Wextra $(CXXFLAGS) -I. -o $@ main.cpp\n";

const JSON_DEPENDENCIES: &str = r#"serde = { version = "1.0.181", features = ["derive"] }
serde_json = { version = "1", features = ["float_roundtrip", "preserve_order", "raw_value"] }"#;
const SHIM_DEPENDENCIES: &str =
    "castaway = \"0.2\"\nnix = { version = \"0.30\", features = [\"time\"] }\nthiserror = \"2\"";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Language {
    #[default]
    Python,
    Rust,
    Cpp,
}

/// The shim comes along as source, so that the starter matches this program wherever that was installed from.
pub fn starter(
    language: Language,
    model: &ObjectModel,
    federate: &str,
    mappings: &[Mapping],
) -> (Keys, Vec<(String, String)>) {
    let stem = format!("{}_engine", devsbridge_fom::generate::identifier(federate).to_lowercase());
    let (keys, mut files) = (Keys::default(), Vec::new());
    let mut add = |name: &str, text: String| files.push((format!("{stem}{name}"), text));
    let keys = match language {
        Language::Python => {
            add(".py", source::<Python>(sources::PYTHON_STARTER, model, &stem, mappings));
            keys.with("engine", "python").with("model", format!("{stem}.py:Engine"))
        }
        Language::Cpp => {
            add("/main.cpp", source::<Cpp>(sources::CPP_STARTER, model, &stem, mappings));
            add("/Makefile", MAKEFILE.into());
            let core = sources::CPP
                .iter()
                .filter(|(name, _)| name.ends_with("json.hpp") || name.ends_with("shim.hpp"));
            core.for_each(|&(name, text)| add(&format!("/{name}"), text.into()));
            keys.with("command", list(["make", "-s", "-C", &stem, "run"]))
        }
        Language::Rust => {
            add("/Cargo.toml", manifest(&stem, "devsbridge-shim = { path = \"shim\" }\n\n[workspace]"));
            add("/src/main.rs", source::<Rust>(sources::RUST_STARTER, model, &stem, mappings));
            add("/shim/Cargo.toml", manifest("devsbridge-shim", SHIM_DEPENDENCIES));
            for (name, text) in sources::RUST {
                add(&format!("/shim/{name}"), text.replace("#[doc(hidden)]\npub mod sources;\n", ""));
            }
            let manifest = format!("{stem}/Cargo.toml");
            keys.with("command", list(["cargo", "run", "--quiet", "--release", "--manifest-path", &manifest]))
        }
    };
    (keys, files)
}

fn manifest(name: &str, more: &str) -> String {
    let version = env!("CARGO_PKG_VERSION");
    format!(
        "[package]\nname = \"{name}\"\nversion = \"{version}\"\nedition = \"2024\"\n\n[dependencies]\n{JSON_DEPENDENCIES}\n{more}\n"
    )
}
