"""How many customers are served when they come more often? Needs `pip install simpy xdevs pandas`."""

from pathlib import Path

import devsbridge

FILE, GAP = Path(__file__).parent / "federation.toml", "federates.customers.arguments.gap"
study = devsbridge.sweep(FILE, vary={GAP: [60, 120, 240]}, seeds=range(1, 31), out="study")
print(study.runs.groupby(GAP)["served.mean"].agg(["mean", "sem"]))
print("The plot is in", study.report())
