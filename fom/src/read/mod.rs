//! Reads one module of any edition into a model.

mod fed;
mod xml;

use devsbridge_text::{Fault, Place, Source};

use crate::model::{Edition, ObjectModel};

const MAX_CLASS_DEPTH: usize = 100;

pub(crate) fn read(source: &Source, model: &mut ObjectModel) -> Result<Edition, Fault> {
    match source.text().trim_start().chars().next() {
        Some('<') => xml::read(source, model),
        Some('(' | ';') if is_omt(source.text()) => Err(source
            .line(1)
            .fault("this is an HLA 1.3 OMT file, which describes a FOM for people and for editors")
            .remedy("give the .fed file that was exported with it, or the FOM as IEEE 1516 XML")),
        Some('(' | ';') => fed::read(source, model).map(|()| Edition::Fed13),
        _ => Err(source
            .line(1)
            .fault("this is not a FOM")
            .remedy("give an HLA 1.3 .fed file or an IEEE 1516 XML file")),
    }
}

/// An OMT file has brackets as a `.fed` file does, but another first word.
fn is_omt(text: &str) -> bool {
    let code = text.lines().filter(|line| !line.trim_start().starts_with(';'));
    let first =
        code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric())).find(|word| !word.is_empty());
    first.is_some_and(|word| ["omdt", "dif", "objectmodel"].contains(&word.to_lowercase().as_str()))
}

fn full_name(parent: &str, name: Option<&str>, place: &Place) -> Result<String, Fault> {
    let name = name.ok_or_else(|| place.fault("this class has no name").remedy("give it one"))?;
    if parent.matches('.').count() + name.matches('.').count() >= MAX_CLASS_DEPTH {
        return Err(place.fault(format!("classes are nested deeper than the limit of {MAX_CLASS_DEPTH}")));
    }
    Ok(if parent.is_empty() { name.into() } else { format!("{parent}.{name}") })
}
