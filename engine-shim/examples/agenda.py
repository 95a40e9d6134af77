"""The model of the protocol transcripts, on the Python shim. docs/protocol.md describes it."""

from __future__ import annotations

from typing import Any

from devsbridge import Event, Simulator, serve


class Agenda(Simulator):
    inputs, outputs = ("in",), ("out",)

    def __init__(self) -> None:
        self.entries: list[dict[str, Any]] = []
        self.next: float | None = None

    def next_event(self) -> float | None:
        return self.next

    def output(self, time: float) -> list[Event]:
        value = self.entries[0]["value"]
        if value == "fail":
            raise RuntimeError("it was told to fail")
        return [] if value is None else [Event("out", value)]

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if due:
            self.next = None
            self.entries[0]["count"] -= 1
            if self.entries[0]["count"] == 0:
                del self.entries[0]
        for _, entry in bag:
            self.quiet_until = entry.get("quiet_until", self.quiet_until)
            self.entries.append(entry)
        if self.next is None and self.entries:
            self.next = time + self.entries[0]["delay"]


serve(Agenda())
