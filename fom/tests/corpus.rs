//! Published FOM files, from the folder that `DEVSBRIDGE_CORPUS` names.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use devsbridge_fom::{Catalog, ClassId, ClassKind, Codec, Edition, ObjectModel, write};
use devsbridge_text::{Place, Source};
use rand::SeedableRng;
use rand::seq::SliceRandom;

#[path = "../../tests/common/skip.rs"]
mod skip;

fn corpus() -> Option<PathBuf> {
    let folder = std::env::var_os("DEVSBRIDGE_CORPUS").map(|folder| Path::new(&folder).join("fom/corpus"));
    if folder.is_none() {
        skip::skip("DEVSBRIDGE_CORPUS is not set");
    }
    folder
}

fn files(corpus: &Path, folders: &[&str]) -> Vec<PathBuf> {
    folders
        .iter()
        .flat_map(|folder| corpus.join(folder).read_dir().unwrap())
        .map(|entry| entry.unwrap().path())
        .collect()
}

fn index(corpus: &Path) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(corpus.join("index.tsv")).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect()
}

fn counts(model: &ObjectModel) -> Vec<String> {
    let of = |kind| {
        let classes = model.classes().filter(move |class| class.kind == kind);
        classes.fold([0, 0], |[classes, members], class| [classes + 1, members + class.members.len()])
    };
    [of(ClassKind::Interaction), of(ClassKind::Object)].concat().iter().map(usize::to_string).collect()
}

#[test]
fn every_file_gives_its_published_counts() {
    let Some(corpus) = corpus() else { return };
    for row in index(&corpus) {
        assert_eq!(counts(&ObjectModel::load(&[corpus.join(&row[0])]).unwrap()), row[3..7], "{}", row[0]);
    }
}

#[test]
fn every_file_merges_with_the_modules_that_it_needs_and_its_types_encode() {
    let Some(corpus) = corpus() else { return };
    let mut unusable = std::collections::BTreeSet::new();
    for row in index(&corpus).into_iter().filter(|row| row[8] == "-") {
        let needed = row[7].split(',').filter(|name| *name != "-" && !name.contains("standardMIM"));
        let model =
            ObjectModel::load(&needed.chain([&*row[0]]).map(|name| corpus.join(name)).collect::<Vec<_>>())
                .unwrap();
        let own = ObjectModel::load(&[corpus.join(&row[0])]).unwrap();
        for datatype in
            own.classes().flat_map(|class| &class.members).filter_map(|member| member.datatype.as_deref())
        {
            match Codec::new(&model, Some(datatype)) {
                Ok(codec) => {
                    let sample = codec.sample().unwrap_or_else(|| panic!("{datatype} has no sample"));
                    assert_eq!(
                        codec.decode(&codec.encode(&sample).unwrap()),
                        Ok(sample),
                        "{datatype} in {}",
                        row[0]
                    );
                }
                Err((cause, _)) => _ = unusable.insert(cause),
            }
        }
    }
    // The Restaurant FOM describes one encoding in prose.
    assert!(unusable.iter().all(|cause| cause.contains("index-value tuples")), "{unusable:#?}");
}

#[test]
fn netn_merges_onto_rpr_in_any_order() {
    let Some(corpus) = corpus() else { return };
    let mut paths = files(&corpus, &["rpr2", "netn4"]);
    paths.push(corpus.join("ieee-2025/HLAstandardMIM-2025.xml"));
    let expected = ObjectModel::load(&paths).unwrap();
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    for _ in 0..3 {
        paths.shuffle(&mut random);
        let mut model = ObjectModel::default();
        paths.iter().for_each(|path| model.read(&Source::read(path).unwrap()).unwrap());
        assert_eq!(counts(&model), counts(&expected));
        assert_eq!(
            write(&ObjectModel::load(&paths).unwrap(), "n", Edition::Xml2025),
            write(&expected, "n", Edition::Xml2025)
        );
    }
}

#[test]
fn without_foundation_the_error_names_the_type_and_its_user() {
    let Some(corpus) = corpus() else { return };
    let mut paths = files(&corpus, &["rpr2"]);
    paths.retain(|path| !path.to_string_lossy().contains("Foundation"));
    let mut catalog = Catalog::new(ObjectModel::load(&paths).unwrap());
    let place = Place::whole("f.toml".as_ref());
    let class = ClassId(catalog.model.find("WeaponFire", &place).unwrap().0);
    assert!(catalog.slot(class, "FiringLocation", &place).is_ok());
    let cause = catalog.slot(class, "EventIdentifier", &place).unwrap_err().cause;
    assert!(
        cause.contains("RPRunsignedInteger16BE")
            && cause.contains("`UnsignedInteger16` uses")
            && cause.contains("WeaponFire"),
        "{cause}"
    );
}

#[test]
fn what_we_write_reads_back_and_is_valid() {
    let Some(corpus) = corpus() else { return };
    let has_xmllint = Command::new("xmllint").arg("--version").output().is_ok();
    if !has_xmllint {
        skip::skip("xmllint is not installed");
    }
    let mut sets: Vec<_> = index(&corpus).iter().map(|row| vec![corpus.join(&row[0])]).collect();
    sets.push(files(&corpus, &["rpr2", "netn4"]));
    for paths in sets {
        let model = ObjectModel::load(&paths).unwrap();
        let paths_of = |model: &ObjectModel| {
            let mut paths: Vec<_> = model
                .classes()
                .filter(|c| !c.path().is_empty())
                .map(|c| (c.path().to_string(), c.members.len()))
                .collect();
            paths.sort();
            paths
        };
        for (edition, year) in
            [(Edition::Fed13, None), (Edition::Xml2010, Some(2010)), (Edition::Xml2025, Some(2025))]
        {
            let (text, mut again) = (write(&model, "a <b>", edition), ObjectModel::default());
            again.read(&Source::new("written".as_ref(), &text)).unwrap();
            assert_eq!(paths_of(&again), paths_of(&model), "{paths:?}");
            for schema in year
                .iter()
                .filter(|_| has_xmllint)
                .flat_map(|y| ["DIF", "FDD"].map(|s| format!("../schemas/1516-{y}/IEEE1516-{s}-{y}.xsd")))
            {
                let mut lint = Command::new("xmllint");
                lint.args(["--nonet", "--noout", "--schema"]).arg(corpus.join(schema)).arg("-");
                let mut lint = lint.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
                lint.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
                let result = lint.wait_with_output().unwrap();
                assert!(
                    result.status.success(),
                    "{:?}: {:.900}",
                    paths[0],
                    String::from_utf8_lossy(&result.stderr)
                );
            }
        }
    }
}
