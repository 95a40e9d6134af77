//! A Python model's data files, arguments and source are found, checked and mended where its author keeps them.

use crate::python_scripts::alone;
use crate::support::*;

const IDLE: &str =
    "from devsbridge import Simulator\nclass Idle(Simulator):\n    def __init__(self, size=1): pass\n";

/// Each line prints what it finds, and most change something.
const OPERATIONS: &str = r#"
import glob, gzip, io, os, shutil, sqlite3, subprocess
from pathlib import Path
import numpy, pandas
print(os.path.getsize("rows.csv"), os.access("rows.csv", os.R_OK), Path("rows.csv").stat().st_size)
with io.open(file="rows.csv", mode="a") as file: file.write("3\n")
pandas.DataFrame({"x": [4]}).to_csv("rows.csv", mode="a", header=not os.path.exists("rows.csv"), index=False)
print(pandas.read_csv("rows.csv").x.sum(), numpy.loadtxt("rows.csv", skiprows=1).sum())
print(open(os.path.abspath("rows.csv")).read(1), Path("rows.csv").resolve().read_text()[0])
print(glob.glob("*.csv"), list(Path().glob("*.csv")), glob.glob("plots/*"), list(os.walk("plots")))
print(sqlite3.connect("old.db").execute("select count(*) from sqlite_master").fetchone(), os.path.getsize("old.db"))
print(subprocess.check_output(["cat", "log.txt"]), subprocess.check_output("ls", cwd="plots"), os.system("test -s log.txt"))
numpy.save("plots/array", [1, 2])
with gzip.open("plots/packed.gz", "wt") as file: file.write("text")
shutil.copy2("rows.csv", "plots")
print(sorted(os.listdir("plots")))
os.rename("log.txt", "older.txt")
print(os.path.exists("log.txt"), Path("older.txt").read_text())
Path("older.txt").unlink()
shutil.rmtree("plots")
os.mkdir("plots")
Path("plots/new.txt").write_text("new")
with open("twice.txt", "w") as file: file.write("rewritten")
os.remove("twice.txt")
print(os.path.exists("twice.txt"), os.listdir("plots"))
"#;

#[test]
fn every_operation_finds_a_data_file_where_the_author_has_it() {
    if !has_package("pandas") {
        return;
    }
    let make = |folder: &str| {
        let scratch = Scratch::new();
        let model = format!("{OPERATIONS}{IDLE}");
        let files = [("rows.csv", "x\n1\n2\n"), ("log.txt", "old"), ("twice.txt", ""), ("plots/a.png", "")];
        for (name, text) in files.into_iter().chain([("old.db", ""), ("m.py", &model)]) {
            scratch.write(&format!("{folder}{name}"), text);
        }
        scratch
    };
    let (authors, scratch) = (make(""), make("sub/"));
    scratch.write("federation.toml", "[federates.m]\nengine = 'python'\nmodel = 'sub/m.py:Idle'");
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/m.log"), alone(&authors, &["m.py"]));
    assert_eq!(scratch.read("sub/rows.csv"), "x\n1\n2\n3\n4\n");
    assert_eq!(scratch.read("sub/plots/new.txt"), "new");
    for stray in ["rows.csv", "old.db", "plots", "older.txt", "sub/log.txt"] {
        assert!(!scratch.path(stray).exists(), "{stray}");
    }
}

#[test]
fn a_name_stays_with_the_file_that_it_first_led_to() {
    let operations = "import os\nos.remove('log.txt')\nprint(os.path.exists('log.txt'))\n\
        os.chdir('tmp')\nprint(os.path.exists('m.py'))\n";
    let scratch = Scratch::with(&[
        ("sub/m.py", &format!("{operations}{IDLE}")),
        ("sub/log.txt", "the author's"),
        ("log.txt", "ours"),
        ("federation.toml", "[federates.m]\nengine = 'python'\nmodel = 'sub/m.py:Idle'"),
    ]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/m.log"), "False\nFalse\n");
    assert_eq!(scratch.read("sub/log.txt"), "the author's");
}

#[test]
fn a_misspelt_argument_is_named_with_its_line_or_its_setting() {
    let federation =
        "[federates.m]\nengine = 'python'\nmodel = 'm.py:Idle'\n[federates.m.arguments]\n\nsise = 2";
    let scratch = Scratch::with(&[("m.py", IDLE), ("federation.toml", federation)]);
    for command in ["check federation.toml", "run federation.toml"] {
        scratch.run(command).fails(2, &["federation.toml:6", "no argument `sise`", "did you mean `size`?"]);
    }
    scratch.edit("federation.toml", "sise", "size");
    scratch
        .federate("--set federates.m.arguments.siz=3")
        .fails(2, &["--set federates.m.arguments.siz=3", "`size`"]);
}

#[test]
fn python_2_is_refused_in_plain_words() {
    let federation = "[federates.m]\nengine = 'simpy'\nmodel = 'm.py'\n";
    let scratch = Scratch::with(&[("m.py", "\nprint 'done'"), ("federation.toml", federation)]);
    let said = scratch.federate("").fails(1, &["m.py:2 is written for Python 2", "3.9"]).stderr;
    assert!(!said.contains("SyntaxError"), "{said}");
    // An old interpreter comes to its refusal only if it can read these two files.
    let check = "import ast, sys\nlater = (ast.JoinedStr, ast.Starred, ast.AnnAssign, ast.NamedExpr)\n\
        for file in sys.argv[1:]:\n    for node in ast.walk(ast.parse(open(file).read())):\n        \
        if isinstance(node, later) or getattr(node, 'annotation', None) or getattr(node, 'returns', None): print(file, node.lineno)";
    let files =
        ["__init__.py", "_version.py"].map(|name| repository("engine-shim/python/devsbridge").join(name));
    assert_eq!(alone(&scratch, &["-c", check, files[0].to_str().unwrap(), files[1].to_str().unwrap()]), "");
}

#[test]
fn a_mend_is_listed_by_check_and_in_the_log() {
    if !has_package("devsimpy") {
        return;
    }
    let model = format!("queue = range(3)\nqueue.pop(0)\n{}", crate::python_splits::LAMPS);
    let scratch = Scratch::with(&[
        ("m.py", &model),
        ("federation.toml", "[federates.m]\nengine = 'pypdevs'\nmodel = 'm.py'"),
    ]);
    let mend = ["m.py:1: `queue` gets a list from `range`"];
    contains(&scratch.run("check federation.toml").succeeds().stdout, &mend);
    scratch.federate("").succeeds();
    contains(&scratch.read("out/m.log"), &mend);
}
