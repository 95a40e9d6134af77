//! The page that shows a finished run.

use std::io::{self, Write};
use std::path::Path;

use devsbridge_text::excerpt;
use indexmap::IndexSet;
use serde_json::{Value, json};

use crate::error::Error;
use crate::results::summary::Summary;
use crate::results::{REPORT, replace, trace};

/// JSON that cannot end the script element that holds it.
fn write_inert(page: &mut dyn Write, value: &Value) -> io::Result<()> {
    page.write_all(value.to_string().replace('<', "\\u003c").as_bytes())
}

/// Short, and with letters in place of the escapes that some engines write.
fn readable(json: &str) -> String {
    let plain = json.contains("\\u").then(|| serde_json::from_str::<Value>(json).ok()).flatten();
    plain.map_or_else(|| excerpt(json), |value| excerpt(&value.to_string()))
}

/// The page holds the events as one flat list of time, step, port and value. A value is a number or its JSON text.
pub fn write_page(results: &Path) -> Result<(), Error> {
    let (path, events) = (results.join(REPORT), trace::events(results)?);
    let summary = Summary::of_results(results)?;
    let unwritable = |error| Error::cannot_write(&path, &error);
    replace(&path, |page| {
        let opening = r#"<script id="run" type="application/json">{"events":["#;
        write!(page, "{}{opening}", include_str!("page.html")).map_err(unwritable)?;
        let (mut ports, mut separator) = (IndexSet::new(), "");
        for event in events {
            let event = event?;
            let number = event.value.get().parse::<f64>().ok().filter(|number| number.abs() < 1e15);
            let value = number.map_or_else(|| json!(readable(event.value.get())), |number| json!(number));
            let port = ports.insert_full((event.federate, event.port)).0;
            write!(
                page,
                "{}{},{},{port},",
                std::mem::replace(&mut separator, ","),
                json!(event.time),
                event.step
            )
            .and_then(|()| write_inert(page, &value))
            .map_err(unwritable)?;
        }
        let scripts = [include_str!("page.js"), include_str!("timeline.js")].concat();
        write!(page, r#"],"ports":"#)
            .and_then(|()| write_inert(page, &json!(ports)))
            .and_then(|()| write!(page, r#","summary":"#))
            .and_then(|()| write_inert(page, &json!(summary)))
            .and_then(|()| writeln!(page, "}}</script>\n<script>\n{scripts}</script>"))
            .map_err(unwritable)
    })
}
