"""Simulators that let the shim run their main loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ._connection import Connection, Event

Outputs = Iterable[tuple[str, Any]]


class Simulator:
    """A Parallel DEVS simulator, seen from outside. Times are in seconds."""

    inputs: Sequence[str] | None = None
    outputs: Sequence[str] | None = None
    #: The next input causes no output sooner than this after it.
    lookahead: float | None = None
    #: Unless an input comes, there is no output before this time.
    quiet_until: float | None = None

    def next_event(self) -> float | None:
        """The time of the next internal event. `None` or infinity while idle."""
        return None

    def output(self, time: float) -> Outputs:
        """The outputs of that event. Called once for it, and only when it is certain."""
        return ()

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        """One transition: internal if `due`, external if `bag` holds inputs, confluent if both."""

    def finish(self) -> None:
        """Called when the run has ended."""


def serve(simulator: Simulator) -> None:
    """Run a simulator as an engine until the federation ends."""
    with Connection(simulator.inputs, simulator.outputs) as federation:
        while True:
            next_event = federation._run_on(simulator)
            federation.lookahead, federation.quiet_until = simulator.lookahead, simulator.quiet_until
            cycle = federation.start_cycle(next_event)
            if cycle is None:
                break
            time, due = cycle
            if due:
                federation.generate_events(simulator.output(time))
            bag = federation.receive_events()
            simulator.transition(time, due, bag)
            if bag and isinstance(simulator, FixedStep):
                federation._tell_of_moves(simulator._moved, simulator._largest_move)
            federation.end_cycle()
    simulator.finish()


class FixedStep(Simulator):
    """Calls `step` at 0, `period`, 2 `period` and so on, with the time and the inputs since its last call.

    `step` gives that time's outputs. This simulator is never idle, so the federation needs an `until`.
    """

    def __init__(
        self,
        period: float,
        step: Callable[[float, list[Event]], Outputs | None],
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        if not 0 < period < math.inf:
            raise ValueError(f"the period must be a positive number, not {period}")
        self.inputs, self.outputs = inputs, outputs
        self._period, self._step = period, step
        self._count = 0
        self._waiting: list[Event] = []
        self._moved, self._largest_move = 0, 0.0

    def next_event(self) -> float:
        # Rounded to 15 digits, so that the third step of 0.1 is at 0.3.
        return float(f"{self._count * self._period:.14e}")

    def output(self, time: float) -> Outputs:
        waiting, self._waiting = self._waiting, []
        return self._step(time, waiting) or ()

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        self._count += due
        self._waiting.extend(bag)
        if bag and not math.isclose(time, seen := self.next_event(), rel_tol=1e-13):
            self._moved, self._largest_move = self._moved + len(bag), max(self._largest_move, seen - time)
