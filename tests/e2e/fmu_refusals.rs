//! What `check` says of an FMU, without running any of its code.

use crate::fmus::{federation, tank};
use crate::support::{Ran, Scratch, contains};

/// Writes `tank.fmu` anew from `whole.fmu`. `change` is Python that may alter `files`, or write to the archive `new`.
fn repack(scratch: &Scratch, change: &str) {
    let script = format!(
        "import zipfile\nold = zipfile.ZipFile('whole.fmu')\nfiles = {{name: old.read(name) for name in old.namelist()}}\n\
        def edit(a, b): files['modelDescription.xml'] = files['modelDescription.xml'].replace(a.encode(), b.encode())\n\
        def link(name, target): info = zipfile.ZipInfo(name); info.external_attr = 0o120777 << 16; new.writestr(info, target)\n\
        binary = 'binaries/linux64/probe.so'\nnew = zipfile.ZipFile('tank.fmu', 'w', zipfile.ZIP_DEFLATED)\n{change}\n\
        for name, content in files.items(): new.writestr(name, content)\nnew.close()"
    );
    Ran::of(scratch.program("python3").args(["-c", &script]).spawn().unwrap()).succeeds();
}

fn whole_tank() -> Option<Scratch> {
    tank("2").inspect(|scratch| {
        std::fs::copy(scratch.path("tank.fmu"), scratch.path("whole.fmu")).unwrap();
        federation(scratch, "until = 1", "step = 1", "");
    })
}

#[test]
fn an_archive_that_cannot_be_run_is_refused() {
    let Some(scratch) = whole_tank() else { return };
    let declare =
        |size: &str| format!("new.writestr('resources/a', bytes(99999)); new.filelist[0].file_size = {size}");
    let cases = [
        (
            "files['resources/../../escaped'] = b''",
            &["the path `resources/../../escaped` leaves the archive"][..],
        ),
        (r"files['..\\escaped'] = b''", &["leaves the archive"]),
        ("link('resources/up', '../..')", &["the link `resources/up` may lead out of the archive"]),
        (&declare("2 << 30"), &["swells past the limit of 1 GB", "unpack it yourself"]),
        (&declare("10"), &["damaged", "`resources/a`"]),
        ("new.writestr('resources/a', b'a'); new.filelist[0].CRC = 1", &["damaged", "`resources/a`"]),
        (
            "files['binaries/win64/probe.dll'] = files.pop(binary)",
            &["no Linux binary", "linux64/probe.so", "win64"],
        ),
        ("edit('CoSimulation', 'ModelExchange')", &["model-exchange FMU", "export it for co-simulation"]),
        ("edit('fmiVersion=\"2.0', 'fmiVersion=\"1.0')", &["FMI 1.0", "FMI 2 or FMI 3"]),
        ("del files['modelDescription.xml']", &["no modelDescription.xml"]),
        ("edit('</ModelVariables>', '')", &["tank.fmu/modelDescription.xml:", "not well-formed"]),
        (
            "edit('valueReference=\"1\"', 'valueReference=\"x\"')",
            &["modelDescription.xml:7", "cannot be `x`"],
        ),
        ("edit('<ModelVariables>', '<a>' * 99999)", &["nested deeper"]),
    ];
    for (change, words) in cases {
        repack(&scratch, change);
        scratch.run("check federation.toml").fails(2, words);
        scratch.federate("").fails(2, words);
    }
    let whole = std::fs::read(scratch.path("whole.fmu")).unwrap();
    for cut in [0, 30, whole.len() / 2, whole.len() - 30] {
        scratch.write("tank.fmu", &whole[..cut]);
        scratch.federate("").fails(2, &["tank.fmu", "damaged"]);
    }
    scratch.assert_nothing_is_left();
}

#[test]
fn odd_archives_and_unpacked_folders_run() {
    let Some(scratch) = whole_tank() else { return };
    let changes = [
        r"files = {name.replace('/', '\\'): content for name, content in files.items()}",
        "files[binary + '.1'] = files.pop(binary); link(binary, 'probe.so.1'); files['empty/'] = b''",
    ];
    for change in changes {
        repack(&scratch, change);
        scratch.federate("").succeeds();
        assert_eq!(scratch.events(), ["0/0 tank.tank.level 0.0", "1/0 tank.tank.level 1.0"]);
    }
    Ran::of(scratch.program("python3").args(["-m", "zipfile", "-e", "whole.fmu", "tank"]).spawn().unwrap())
        .succeeds();
    scratch.edit("federation.toml", "tank.fmu", "tank");
    scratch.federate("").succeeds();
    assert_eq!(scratch.events().len(), 2);
}

#[test]
fn check_lists_the_variables_and_loads_no_code() {
    let Some(scratch) = whole_tank() else { return };
    let units = r#"edit('<Real', '<Real declaredType="Length"'); edit('<Integer', '<Integer unit="1"')
edit('<ModelVariables', '<TypeDefinitions><SimpleType name="Length"><Real unit="m"/></SimpleType></TypeDefinitions><ModelVariables')"#;
    repack(&scratch, &format!("files[binary] = b'no library'\n{units}"));
    let listed = scratch.run("check federation.toml").succeeds().stdout;
    let listed = listed.split_whitespace().collect::<Vec<_>>().join(" ");
    let (own, inner) = listed.split_once("Ports inside tank").unwrap();
    contains(own, &["input valve.flow Float64 in m", "output tank.level Float64 in m"]);
    contains(inner, &["tips Int32 in 1", "Parameters of tank parameter tank.area Float64 in m"]);
    scratch.federate("").fails(1, &["`tank` failed while starting", "binary cannot be loaded"]);
}

#[test]
fn wrong_names_and_values_are_found_before_the_run() {
    let Some(scratch) = tank("3 echoes") else { return };
    let cases = [
        ("links = ['tank.tank.levle -> a']", "step = 1", "", "did you mean `tank.level`?"),
        ("links = ['a -> tank.brim']", "step = 1", "", "no input port `brim`"),
        ("links = ['a -> tank.tank.level']", "step = 1", "", "`tank.level` is an output"),
        ("", "step = 1\nquantum.level = 1", "", "no output port `level`"),
        ("", "", "", "`tank` has no `step`"),
        ("", "step = 0", "", "`step` must be above zero"),
        ("", "step = 1\nparameters.brin = 1", "", "toml:6: the FMU has no variable `brin`"),
        ("", "step = 1\nparameters.tips = 1", "", "`tips` takes no start value"),
        ("", "step = 1\nparameters.brim = 'high'", "", "its type is Float64, which takes a number"),
        ("", "step = 1\nparameters.in.Int8 = 128", "", "a whole number from -128 to 127"),
        ("", "step = 1\nparameters.in.Float32 = 1e39", "", "a number up to"),
        ("", "step = 1\nparameters.in.Enumeration = 2", "", "5 or \"high\""),
        ("", "step = 1\nparameters.in.matrix = [[1, 2], [3, 4], [5, 6]]", "", "Int16[2, 3]"),
        ("", "step = 1\nparameters.rows = 1e12", "", "passes the limit"),
        ("", "step = 1", "2 in.Int32 0.5", "at time 2, `in.Int32` cannot be 0.5"),
        ("", "step = 1\nheader = 1", "", "`header` is only for the engine `lines`"),
    ];
    for (top, keys, events, words) in cases {
        federation(&scratch, top, keys, events);
        scratch.run("check federation.toml").fails(2, &[words]);
    }
}

#[test]
fn a_value_that_does_not_fit_stops_the_run() {
    let Some(scratch) = tank("2 echoes") else { return };
    federation(&scratch, "until = 2\nlinks = ['tank.tank.level -> tank.in.Integer']", "step = 0.5", "");
    scratch.federate("").fails(1, &["`tank` failed at time 0.5", "`in.Integer` cannot be 0.5"]);
}
