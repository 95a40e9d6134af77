"""Runs tank.fmu under another importer, with its level recorded at each step.

Usage: importers.py NAME. FMPy runs one tank, and the co-simulators run two that fill each other. It writes answer.json,
with the seconds and the last level of the last tank. Starting Python and importing the package are not counted.
"""

from __future__ import annotations

import importlib
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

FMU = str(Path("tank.fmu").resolve())
STEP, STEPS, AREA = 0.01, 100_000, 1000.0
LEVELS = {"a": 1.0, "b": 2.0}
LINKS = [("a", "b"), ("b", "a")]


def fmpy(package: Any) -> float:
    start_values = {"tank.area": AREA, "tank.level": LEVELS["a"]}
    rows = package.simulate_fmu(FMU, stop_time=STEP * STEPS, output_interval=STEP, start_values=start_values)
    return float(rows["tank.level"][-1])


def ecospy(package: Any) -> float:
    structure = package.EcosSimulationStructure()
    start_values = {}
    for name, level in LEVELS.items():
        structure.add_model(name, FMU)
        start_values.update({f"{name}::tank.area": AREA, f"{name}::tank.level": level})
    for sender, receiver in LINKS:
        structure.make_real_connection(f"{sender}::tank.level", f"{receiver}::valve.flow")
    structure.add_parameter_set("start", start_values)
    with package.EcosSimulation(structure=structure, step_size=STEP) as simulation:
        simulation.add_csv_writer("ecos.csv", identifiers=[f"{name}::tank.level" for name in LEVELS])
        simulation.init(parameter_set="start")
        simulation.step(STEPS)
        last = simulation.get_real("b::tank.level")
        simulation.terminate()
    return float(last)


def libcosimpy(package: Any) -> float:
    level, flow, area = range(3)
    execution = package.CosimExecution.CosimExecution.from_step_size(round(STEP * 1e9))
    observer = package.CosimObserver.CosimObserver.create_time_series(STEPS + 1)
    execution.add_observer(observer)
    tanks = {name: package.CosimSlave.CosimLocalSlave(FMU, name) for name in LEVELS}
    numbers = {name: execution.add_local_slave(tank) for name, tank in tanks.items()}
    for name, number in numbers.items():
        execution.real_initial_value(number, area, AREA)
        execution.real_initial_value(number, level, LEVELS[name])
        observer.start_time_series(number, level, package.CosimEnums.CosimVariableType.REAL)
    for sender, receiver in LINKS:
        execution.connect_real_variables(numbers[sender], level, numbers[receiver], flow)
    execution.step(STEPS)
    return float(observer.time_series_real_samples(numbers["b"], level, STEPS, 1)[2][-1])


IMPORTERS: dict[str, tuple[Callable[[Any], float], list[str]]] = {
    "fmpy": (fmpy, []),
    "ecospy": (ecospy, []),
    "libcosimpy": (libcosimpy, ["CosimEnums", "CosimExecution", "CosimObserver", "CosimSlave"]),
}

chosen = sys.argv[1]
run, modules = IMPORTERS[chosen]
for module in modules:
    importlib.import_module(f"{chosen}.{module}")
imported = importlib.import_module(chosen)
started = time.perf_counter()
last_level = run(imported)
Path("answer.json").write_text(json.dumps([time.perf_counter() - started, last_level]))
