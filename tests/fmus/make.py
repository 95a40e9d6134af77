"""Makes an FMU of probe.c, against the standard's headers as FMPy has them.

Usage: make.py FILE 2|3 [FEATURE...]. The features are `echoes`, `clocks`, `fixed`, `events` and `restores`.
"""

import importlib.util
import platform
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

path, version, features = sys.argv[1], int(sys.argv[2]), sys.argv[3:]
headers = Path(importlib.util.find_spec("fmpy").origin).parent / "c-code"
real, integer = ("Real", "Integer") if version == 2 else ("Float64", "Int32")
variables, outputs = [], []


def add(name, reference, kind, causality, variability, start=None, more="", inner=""):
    common = f'name="{name}" valueReference="{reference}" causality="{causality}" variability="{variability}"'
    if causality == "output" and start is not None:
        common += ' initial="exact"'
    if version == 3 and kind in ("String", "Binary") and start is not None:
        inner, start = f'<Start value="{start}"/>', None
    if start is not None:
        more += f' start="{start}"'
    if version == 2:
        variables.append(f"<ScalarVariable {common}><{kind} {more}/></ScalarVariable>")
    else:
        variables.append(f"<{kind} {common} {more}>{inner}</{kind}>")
    if causality == "output":
        outputs.append(
            f'<Unknown index="{len(variables)}"/>' if version == 2 else f'<Output valueReference="{reference}"/>'
        )


add("tank.level", 0, real, "output", "continuous", 0)
add("valve.flow", 1, real, "input", "continuous", 1)
add("tank.area", 2, real, "parameter", "tunable", 1)
add("brim", 3, real, "parameter", "fixed", 1e9)
add("tips", 4, integer, "local", "discrete")
add("fault", 5, integer, "parameter", "fixed", 0)
add("fault_time", 6, real, "parameter", "fixed", 0)
add("only_step", 7, real, "parameter", "fixed", 0)
add("resource", 8, real, "local", "discrete")
add("alarm", 9, real, "parameter", "fixed", 1e9)
if version == 3:
    add("time", 14, real, "independent", "continuous")
if "clocks" in features:
    add("pour", 11, "Clock", "input", "discrete", more='intervalVariability="triggered"')
    add("tip", 12, "Clock", "output", "discrete", more='intervalVariability="triggered"')
    add("poured", 13, real, "output", "discrete", more='clocks="12"')
if "echoes" in features:
    add("tolerance", 15, real, "output", "discrete")
    integers = [f"{sign}Int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "U")]
    kinds = ["Real", "Integer"] if version == 2 else ["Float32", "Float64", *integers, "Binary"]
    for index, kind in enumerate([*kinds, "Boolean", "String", "Enumeration"]):
        start = {"String": "", "Binary": "", "Boolean": "false"}.get(kind, 0)
        more = 'declaredType="Gear"' if kind == "Enumeration" else ""
        add(f"in.{kind}", 20 + 2 * index, kind, "input", "discrete", start, more)
        add(f"out.{kind}", 21 + 2 * index, kind, "output", "discrete", None, more)
    if version == 3:
        shape = '<Dimension valueReference="10"/><Dimension start="3"/>'
        add("rows", 10, "UInt64", "structuralParameter", "fixed", 2)
        add("in.matrix", 50, "Int16", "input", "discrete", "0 0 0 0 0 0", inner=shape)
        add("out.matrix", 51, "Int16", "output", "discrete", inner=shape)

flags = {
    "canHandleVariableCommunicationStepSize": "fixed" not in features,
    "hasEventMode": "events" in features,
    "canGetAndSetFMUState": "restores" in features,
}
items = '<Item name="idle" value="0"/><Item name="low" value="1"/><Item name="high" value="5"/>'
if version == 2:
    token, binaries = "guid", "linux64"
    gear, structure = (
        f'<SimpleType name="Gear"><Enumeration>{items}</Enumeration></SimpleType>',
        "<Outputs>{}</Outputs>",
    )
else:
    token, binaries = "instantiationToken", f"{platform.machine()}-linux"
    gear, structure = f'<EnumerationType name="Gear">{items}</EnumerationType>', "{}"
lines = [
    f'<fmiModelDescription fmiVersion="{version}.0" modelName="probe" generationTool="make.py" {token}="1">',
    '<CoSimulation modelIdentifier="probe" ' + " ".join(f'{flag}="true"' for flag in flags if flags[flag]) + "/>",
    f"<TypeDefinitions>{gear}</TypeDefinitions>",
    '<DefaultExperiment stopTime="10" tolerance="1e-7"/>',
    "<ModelVariables>",
    *variables,
    "</ModelVariables>",
    f"<ModelStructure>{structure.format(''.join(outputs))}</ModelStructure>",
    "</fmiModelDescription>",
]

with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
    # FMPy wants every function to be there. Those that the probe lacks fail.
    functions = re.findall(r"#define (fmi\d\w+) +fmi\dFullName", (headers / f"fmi{version}Functions.h").read_text())
    stubs = "".join(f"__attribute__((weak)) int {function}(void) {{ return 3; }}\n" for function in functions)
    Path(scratch, "stubs.c").write_text(stubs)
    options = "-std=c2x -O1 -Wall -Wextra -Werror -shared -fPIC"
    options += f" -DVERSION={version} -DRESTORES={int('restores' in features)}"
    sources = [Path(__file__).resolve().with_name("probe.c"), "stubs.c"]
    subprocess.run(["cc", *options.split(), "-I", headers, *sources, "-o", "probe.so"], cwd=scratch, check=True)
    archive.write(Path(scratch, "probe.so"), f"binaries/{binaries}/probe.so")
    archive.writestr("modelDescription.xml", "\n".join(lines))
    archive.writestr("resources/number.txt", "42")
