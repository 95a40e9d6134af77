//! A Java model, behind the shim that travels inside this program.

use std::ffi::OsString;
use std::num::NonZeroU32;
use std::path::Path;
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::shim::{Adapted, Components, components_flag};
use super::{Keys, Resolved};
use crate::plan::arguments::Arguments;
use crate::plan::file::{FederateEntry, Text, json_of};
use crate::plan::{CLASS_PATH, FederatePlan, Launch, Reader, Shim, absolute};

pub(super) const ENGINES: [&str; 3] = ["devs-suite", "xdevs-java", "java"];

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct JavaKeys {
    /// For Java, a class, which may be followed by `:main`, `:new` or the name of a static method.
    model: Option<Text>,
    #[serde(default)]
    arguments: Arguments,
    /// The folders and jars of a Java model and its engine.
    #[serde(default)]
    classpath: Vec<Text>,
    /// The Java launcher.
    java: Option<Text>,
    components: Components,
    replication: Option<NonZeroU32>,
}

impl Keys for JavaKeys {
    fn resolve(&self, reader: &Reader, entry: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let (engine, class) = (entry.engine(), federate.needs(&self.model, "model = \"package.Class\"")?);
        reader.only_for(&self.components, "components", engine, &["devs-suite", "xdevs-java"])?;
        let mut class_path = Vec::new();
        for name in &self.classpath {
            let path = absolute(&reader.folder().join(".").join(name.get_ref()));
            if !is_on_class_path(&path) {
                let fault =
                    reader.place(name).fault(format!("there is no file or folder `{}`", name.get_ref()));
                return Err(fault.remedy("paths are relative to the federation file"));
            }
            reader.note_file(name.get_ref());
            class_path.push(path.to_string_lossy().into_owned());
        }
        let arguments = self.arguments.value(reader)?;
        if let Some(place) =
            self.arguments.place(reader).filter(|_| arguments.iter().any(|all| all.is_object()))
        {
            let fault = place.fault("the parameters of a Java constructor have no names");
            return Err(fault.remedy("write `arguments` as a list"));
        }
        let mut words: Vec<OsString> = ["devsbridge.Main", engine, class.get_ref()].map(Into::into).into();
        words.extend(arguments.map(|arguments| format!("--arguments={}", json_of(&arguments)).into()));
        words.extend(components_flag(&self.components, federate).map(Into::into));
        words.extend(self.replication.map(|number| format!("--replication={number}").into()));
        federate.launch = Launch {
            shim: Some(Shim::Java),
            remedy: "install a JDK, or name its launcher with `java = \"...\"`",
            environment: (!class_path.is_empty())
                .then(|| (CLASS_PATH.into(), class_path.join(":")))
                .into_iter()
                .collect(),
            ..Launch::new(reader.program(self.java.as_ref().map_or("java", |java| java.get_ref())), words)
        };
        Ok(Rc::new(Adapted::new(1, class.get_ref(), &self.components)))
    }
}

/// Java passes over an entry that is missing, and takes `*` for all the jars in a folder.
pub fn is_on_class_path(path: &Path) -> bool {
    path.exists() || (path.ends_with("*") && path.with_file_name(".").is_dir())
}
