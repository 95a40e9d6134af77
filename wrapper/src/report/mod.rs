//! The pages that show a finished run or sweep, and the listing and the picture of a federation. A page is one file that
//! works offline.

mod difference;
pub mod graph;
mod listing;
mod run;
mod sweep;

use std::io::{self, Write};

pub use difference::{Difference, compare};
pub use listing::listing;
pub use run::write_page;
use serde_json::Value;
pub use sweep::write_sweep_page;

/// JSON that cannot end the script element that holds it.
fn write_inert(page: &mut dyn Write, value: &Value) -> io::Result<()> {
    page.write_all(value.to_string().replace('<', "\\u003c").as_bytes())
}

/// Writes a page up to where its data, which is JSON, begins.
fn open_page(page: &mut dyn Write, body: &str) -> io::Result<()> {
    write!(page, r#"{}{body}<script id="run" type="application/json">"#, include_str!("head.html"))
}

fn close_page(page: &mut dyn Write, scripts: &[&str]) -> io::Result<()> {
    writeln!(page, "</script>\n<script>\n{}{}</script>", include_str!("common.js"), scripts.concat())
}
