//! The page of a sweep.

use indexmap::IndexSet;
use serde_json::json;

use super::{close_page, open_page, write_inert};
use crate::error::Error;
use crate::plan::Setting;
use crate::results::outputs::Number;
use crate::results::sweep::{Findings, Folder};
use crate::results::{REPORT, replace};

pub fn write_sweep_page(Folder { path, design, .. }: &Folder, findings: &Findings) -> Result<(), Error> {
    let keys = design.vary.iter().zip(design.short_keys()).map(|(varied, name)| {
        let values = varied.values.iter().map(|value| Setting::new(&varied.key, value).shown());
        json!({"name": name, "key": varied.key, "values": values.collect::<Vec<_>>()})
    });
    let mut outputs = IndexSet::new();
    let means = findings.means().map(|mean| {
        let output = outputs.insert_full(mean.output).0;
        json!([design.choices(mean.combination), output, mean.runs, Number(mean.mean), mean.margin])
    });
    let means: Vec<_> = means.collect();
    let data = json!({
        "name": design.name, "version": design.origin.version, "settings": design.origin.settings,
        "seeds": design.seeds.len(), "planned": design.size(), "good": findings.good, "failed": findings.failed,
        "failures": findings.failures, "warnings": findings.warnings(design),
        "keys": keys.collect::<Vec<_>>(), "outputs": outputs, "means": means,
    });
    let path = path.join(REPORT);
    replace(&path, |page| {
        open_page(page, include_str!("sweep.html"))
            .and_then(|()| write_inert(page, &data))
            .and_then(|()| close_page(page, &[include_str!("sweep.js")]))
            .map_err(|error| Error::cannot_write(&path, &error))
    })
}
