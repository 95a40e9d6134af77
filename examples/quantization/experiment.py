"""Runs a federation from a few texts, for the experiments in this folder."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

CHECKOUT = Path(__file__).resolve().parents[2]


class Results(NamedTuple):
    #: The times and values of each `federate.port`.
    ports: dict[str, list[tuple[float, Any]]]
    summary: dict[str, Any]
    logs: dict[str, str]


def run(files: dict[str, str]) -> Results:
    """Run `federation.toml` with the program that DEVSBRIDGE names, or else with that of this checkout."""
    built = ["cargo", "run", "--quiet", "--release", "--manifest-path", str(CHECKOUT / "Cargo.toml"), "--"]
    command = [os.environ["DEVSBRIDGE"]] if "DEVSBRIDGE" in os.environ else built
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text)
        arguments = ["run", str(folder / "federation.toml"), "--out", name]
        subprocess.run([*command, *arguments], check=True, stdout=subprocess.DEVNULL)
        ports: dict[str, list[tuple[float, Any]]] = {}
        with (folder / "trace.jsonl").open() as trace:
            for event in map(json.loads, trace):
                ports.setdefault(f"{event['federate']}.{event['port']}", []).append((event["time"], event["value"]))
        logs = {log.stem: log.read_text() for log in folder.glob("*.log")}
        return Results(ports, json.loads((folder / "summary.json").read_text()), logs)


def sampled(events: list[tuple[float, Any]], times: list[float]) -> list[float]:
    """What a receiver holds at each time: the last number, or the last line `[value, slope]` carried on."""
    values, index = [], 0
    for time in times:
        while index + 1 < len(events) and events[index + 1][0] <= time:
            index += 1
        since, value = events[index]
        values.append(value[0] + value[1] * (time - since) if isinstance(value, list) else value)
    return values


def row(name: str, *cells: object) -> None:
    print(f"{name:<26}" + "".join(f"{cell:>13.4f}" if isinstance(cell, float) else f"{cell!s:>13}" for cell in cells))
