"""Runs an FMU under devsbridge and under FMPy on the same steps, and fails if they differ by more than 1e-9.

Usage: compare.py DEVSBRIDGE FMU [STEP UNTIL]. Each scalar numeric input changes at time 0, at a multiple of the step,
and between two multiples. It writes into the current folder.
"""

import json
import subprocess
import sys
from pathlib import Path

import fmpy
import numpy as np

TOLERANCE = 1e-9
STEPS = 200
MOST_STEPS = 2000

devsbridge, fmu = sys.argv[1], str(Path(sys.argv[2]).resolve())
description = fmpy.read_model_description(fmu, validate=False)
default = description.defaultExperiment
until = float(sys.argv[4] if len(sys.argv) > 4 else (default and default.stopTime) or 10)
step = float(sys.argv[3] if len(sys.argv) > 3 else (default and default.stepSize) or until / STEPS)
until = min(until, round(MOST_STEPS * step, 9))
variables = description.modelVariables
inputs = [v for v in variables if v.causality == "input" and v.type not in ("String", "Binary", "Clock")]
inputs = [v for v in inputs if not v.dimensions]
# An FMU with no outputs is compared by its first local variables.
outputs = [v for v in variables if v.causality == "output" and v.type != "Clock" and not v.clocks]
outputs = outputs or [v for v in variables if v.causality == "local"][:20]


def level(variable, change):
    if variable.type == "Enumeration":
        items = variable.declaredType.items
        return int(items[change % len(items)].value)
    if variable.type == "Boolean":
        return (change + 1) % 2
    return float(variable.start or 0) + (change + 1) * (1 if "Int" in variable.type else 0.25)


times = [0, round(7 * step, 9), round(12.4 * step, 9)]
header = ",".join(["time", *(f'"{variable.name}"' for variable in inputs)])
rows = [(time, *(level(variable, change) for variable in inputs)) for change, time in enumerate(times)]
Path("inputs.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
# FMPy interpolates, with rounding errors that a stiff model can magnify. At a time that stands twice it does not.
points = sorted([*(multiple * step for multiple in range(round(until / step) + 2)), times[-1]])
held = [(point, *max(row for row in rows if row[0] < point + step / 1000)[1:]) for point in points for _ in range(2)]
signals = np.array(held, dtype=[(name, float) for name in ["time", *(variable.name for variable in inputs)]])

links = [f"fmu.{variable.name} -> out{index}" for index, variable in enumerate(outputs)]
Path("compared.toml").write_text(
    f"until = {until}\nlinks = {json.dumps(links)}\n[federates.fmu]\nengine = 'fmu'\nmodel = '{fmu}'\nstep = {step}\n"
    + ("events = 'inputs.csv'\n" if inputs else "")
)
subprocess.run(
    [devsbridge, "run", "compared.toml", "--out", "compared", "--force"], check=True, stdout=subprocess.DEVNULL
)
ours = {}
for line in Path("compared/trace.jsonl").read_text().splitlines():
    event = json.loads(line)
    ours[round(event["time"] / step, 6), event["port"]] = event["value"]

theirs = fmpy.simulate_fmu(
    fmu,
    validate=False,
    fmi_type="CoSimulation",
    start_time=0,
    stop_time=until,
    output_interval=step,
    input=signals if inputs else None,
    output=[variable.name for variable in outputs],
)
multiples = {round(row["time"] / step, 6): row for row in theirs if round(row["time"] / step, 6) % 1 == 0}
assert {multiple for multiple, _ in ours if multiple % 1 == 0} == set(multiples), "the steps differ"
largest, count = 0.0, 0
for multiple, row in multiples.items():
    # FMPy records neither texts nor bytes.
    for name in (variable.name for variable in outputs if variable.type not in ("String", "Binary")):
        got, expected = np.array(ours[multiple, name], float), np.array(row[name], float)
        assert got.shape == expected.shape, (name, got, expected)
        assert np.allclose(got, expected, 0, TOLERANCE, equal_nan=True), (multiple * step, name, got, expected)
        largest, count = max(largest, *np.abs(got - expected).flat), count + got.size
assert count > 0, "nothing was compared"
print(f"{description.generationTool}, FMI {description.fmiVersion}: {count} values differ by at most {largest}")
