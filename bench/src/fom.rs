//! Loading and merging object models.

use std::hint::black_box;
use std::path::{Path, PathBuf};

use devsbridge_fom::ObjectModel;

use crate::harness::Target::AtMost;
use crate::harness::{Case, Outcome, Report, medians, seconds};

fn load(paths: &[PathBuf]) -> Outcome<f64> {
    seconds(|| Ok(black_box(ObjectModel::load(paths)?)))
}

pub fn loading(report: &mut Report) -> Outcome<()> {
    let Some(corpus) = std::env::var_os("DEVSBRIDGE_CORPUS") else {
        println!("FOM loading: skipped, because DEVSBRIDGE_CORPUS is not set");
        return Ok(());
    };
    let paths = Path::new(&corpus)
        .join("fom/corpus/rpr2")
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<Outcome<Vec<_>>>()?;
    let parse = |path: &PathBuf| {
        Outcome::Ok(black_box(
            roxmltree::Document::parse(&std::fs::read_to_string(path)?)?.descendants().count(),
        ))
    };
    // Ten copies that share no name, so that nothing merges away.
    let (case, mut copies) = (Case::new(&[])?, Vec::new());
    for (copy, (index, path)) in
        (0..10).flat_map(|copy| paths.iter().enumerate().map(move |path| (copy, path)))
    {
        copies.push(case.path(&format!("{copy}-{index}.xml")));
        let text = devsbridge_text::Source::read(path)?.text().replace("<name>", &format!("<name>c{copy}"));
        std::fs::write(case.path(&format!("{copy}-{index}.xml")), text)?;
    }
    let [bare, once, one_copy, tenfold] = medians(|| {
        Ok([
            seconds(|| paths.iter().try_for_each(|path| parse(path).map(drop)))?,
            load(&paths)?,
            load(&copies[..paths.len()])?,
            load(&copies)?,
        ])
    })?;
    report.ratio(
        "RPR 2: load and merge / bare XML parse",
        once / bare,
        AtMost(3.0),
        format!("{:.1} ms against {:.1} ms", once * 1e3, bare * 1e3),
    );
    report.ratio(
        "ten times RPR 2 / once",
        tenfold / one_copy,
        AtMost(12.0),
        format!("{:.0} ms", tenfold * 1e3),
    );
    Ok(())
}
