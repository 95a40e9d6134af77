"""The results of a run or a sweep, read from their folder."""

from __future__ import annotations

import csv
import html
import json
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import _json
from . import command

#: A pandas DataFrame, or a list of dictionaries where pandas is not installed.
Table = Any
#: A notebook stores what it shows.
_LARGEST_PAGE = 20 << 20


def _table(rows: list[dict[str, Any]], columns: list[str]) -> Table:
    try:
        import pandas
    except ImportError:
        return rows
    return pandas.DataFrame(rows, columns=columns)


class Results:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        """Open results that are there already."""
        self.folder = Path(folder).absolute()

    def __repr__(self) -> str:
        return f"devsbridge.{type(self).__name__}({str(self.folder)!r})"

    def _file(self, name: str) -> Path:
        if not (self.folder / name).exists():
            raise command.InputError(f"{self.folder} has no {name}")
        return self.folder / name

    def _report(self, *options: str) -> Path:
        failure = command.call(["report", *options, str(self.folder)], stacklevel=4)
        if failure is not None:
            raise command.Error(failure)
        return self.folder / "report.html"

    def _repr_html_(self) -> str:
        page = self._report()
        if page.stat().st_size > _LARGEST_PAGE:
            return f"<p>The report is too large to show here. Open <code>{html.escape(str(page))}</code>.</p>"
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 720px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(page.read_text(encoding="utf-8"))}"></iframe>'


class Run(Results):
    """The results of one run. A notebook shows its report."""

    @cached_property
    def trace(self) -> Table:
        """Every output of every federate: `time`, `step`, `federate`, `port` and `value`."""
        return self._events("trace.jsonl", ["time", "step", "federate", "port", "value"])

    @cached_property
    def outputs(self) -> Table:
        """What reached the federation's own output ports: `time`, `port` and `value`."""
        return self._events("outputs.jsonl", ["time", "port", "value"])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """All of `summary.json`. Its `outputs` has the statistics that a sweep would give for this run."""
        summary: dict[str, Any] = json.loads(self._file("summary.json").read_bytes())
        summary["outputs"] = {name: float(number) for name, number in summary.get("outputs", {}).items()}
        return summary

    def report(self, against: Run | None = None) -> Path:
        """Write the report, with another run laid over this one if that is given."""
        return self._report(*([] if against is None else [f"--against={against.folder}"]))

    def _events(self, name: str, columns: list[str]) -> Table:
        rows = []
        with self._file(name).open("rb") as lines:
            # A run that was killed may have left half a line.
            for event in (_json.decode(line) for line in lines if line.endswith(b"\n")):
                event.update({key: _json.name(event[key]) for key in ("federate", "port") if key in event})
                rows.append({**{column: event[column] for column in columns}, "time": float(event["time"])})
        return _table(rows, columns)


class Sweep(Results):
    """The results of a sweep. A notebook shows its report."""

    @cached_property
    def runs(self) -> Table:
        """A row for each run, as in `runs.csv`."""
        return _table(*self._rows("runs.csv"))

    @cached_property
    def means(self) -> Table:
        """A row for each combination and output, with the `mean` over the seeds and its interval, `low` to `high`."""
        return _table(*self._rows("means.csv"))

    def run(self, row: int) -> Run:
        """The results of the run in this row of `runs`."""
        run = Run(self.folder / self._rows("runs.csv")[0][row]["folder"])
        # A temporary folder lasts as long as the sweep's object does.
        vars(run)["_sweep"] = self
        return run

    def report(self) -> Path:
        """Write the report, and give its path."""
        return self._report()

    def _has_only_lost_runs(self, failure: str) -> bool:
        """Whether the sweep came to its end, and some of its runs are good."""
        is_complete = re.match(r"\d+ of the runs failed", failure) is not None
        return is_complete and any(row["status"] == "ok" for row in self._rows("runs.csv")[0])

    def _rows(self, name: str) -> tuple[list[dict[str, Any]], list[str]]:
        design = json.loads(self._file("sweep.json").read_bytes())
        # A varied text stays text, even if it reads like a number.
        texts = {each["key"] for each in design["vary"] if all(text[:1] in "\"'" for text in each["values"])}
        texts |= {"status", "reason", "folder", "output"}
        with self._file(name).open(encoding="utf-8", newline="") as file:
            heads, *lines = csv.reader(file)
        heads = [_text(head) for head in heads]
        readers = [_text if head in texts else _value for head in heads]
        return [{head: read(cell) for head, read, cell in zip(heads, readers, line)} for line in lines], heads


def _text(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if re.match(r"'([\t\r]|\s*[=+@-])", cell) else cell


def _value(cell: str) -> Any:
    for number in (int, float):
        try:
            return number(cell)
        except ValueError:
            pass
    return {"": None, "true": True, "false": False}.get(cell, _text(cell))
