"""One server with exponential service times. It reports the number of jobs that it holds whenever that changes."""

from __future__ import annotations

import random

from devsbridge import Event, Simulator


class Server(Simulator):
    inputs, outputs = ("job",), ("jobs",)

    def __init__(self, load: float) -> None:
        """One job arrives in a second, so `load` is also the mean service time."""
        if not 0 < load < 1:
            raise ValueError(f"a load of {load} has no steady state")
        self.load = load
        # A queue that started empty would have too low a mean, so this one starts in its steady state.
        self.jobs = 0
        while random.random() < load:
            self.jobs += 1
        self.departure = self.service() if self.jobs else None
        self.report: float | None = 0.0

    def service(self) -> float:
        return random.expovariate(1 / self.load)

    def next_event(self) -> float | None:
        return self.departure if self.report is None else self.report

    def output(self, time: float) -> list[tuple[str, int]]:
        return [("jobs", self.jobs - (self.report is None))]

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if due and self.report is None:
            self.jobs, self.departure = self.jobs - 1, None
        elif due:
            self.report = None
        # The generator always sends job 0 at time 0, which is no random arrival.
        if arrivals := sum(number > 0 for _, number in bag):
            self.jobs, self.report = self.jobs + arrivals, time
        if self.jobs and self.departure is None:
            self.departure = time + self.service()
