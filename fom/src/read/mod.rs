//! Reads one module of any edition into a model.

mod fed;
mod xml;

use devsbridge_text::{Fault, Place, Source};

use crate::model::{Edition, ObjectModel};

const MAX_CLASS_DEPTH: usize = 100;

pub(crate) fn read(source: &Source, model: &mut ObjectModel) -> Result<Edition, Fault> {
    match source.text().trim_start().chars().next() {
        Some('<') => xml::read(source, model),
        Some('(' | ';') => fed::read(source, model).map(|()| Edition::Fed13),
        _ => Err(source
            .line(1)
            .fault("this is not a FOM")
            .remedy("give an HLA 1.3 .fed file or an IEEE 1516 XML file")),
    }
}

fn full_name(parent: &str, name: Option<&str>, place: &Place) -> Result<String, Fault> {
    let name = name.ok_or_else(|| place.fault("this class has no name").remedy("give it one"))?;
    if parent.matches('.').count() + name.matches('.').count() >= MAX_CLASS_DEPTH {
        return Err(place.fault(format!("classes are nested deeper than the limit of {MAX_CLASS_DEPTH}")));
    }
    Ok(if parent.is_empty() { name.into() } else { format!("{parent}.{name}") })
}
