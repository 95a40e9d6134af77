"""Counts how often a sweep's 95% intervals hold the mean that theory gives: `python intervals.py [SWEEPS]`."""

import csv
import sys
from pathlib import Path

import devsbridge

LOAD, LOADS, SEEDS = "federates.server.arguments.load", [0.3, 0.5, 0.7], 10

sweeps = int(sys.argv[1]) if len(sys.argv) > 1 else 10
hits = dict.fromkeys(LOADS, 0)
for first in range(1, sweeps * SEEDS, SEEDS):
    federation = Path(__file__).with_name("federation.toml")
    study = devsbridge.sweep(federation, vary={LOAD: LOADS}, seeds=range(first, first + SEEDS), quiet=True)
    for row in csv.DictReader((study.folder / "means.csv").read_text().splitlines()):
        if row["output"] == "jobs.time_mean":
            load = float(row[LOAD])
            hits[load] += float(row["low"]) <= load / (1 - load) <= float(row["high"])
for load, count in hits.items():
    print(f"load {load}: {count} of {sweeps} intervals hold {load / (1 - load):.3f}")
