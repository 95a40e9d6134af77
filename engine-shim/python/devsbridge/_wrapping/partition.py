"""The roles that serve `split` and `verify`, in which there is no federation."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable
from typing import Any, TextIO

from .. import ProtocolError
from .._json import encode
from .._values import Unfit
from .federate import Federate
from .link import describe_message
from .roles import Leave, Role, Settings, T
from .states import write_states
from .structure import Endpoint

#: As in a federation, more steps than this at one time are taken for a loop with no delay.
MOST_STEPS_OF_TIME = 100_000


class Survey(Role):
    """Writes down the model's top level, for `split`."""

    skips_closing_code = True

    def __init__(self, settings: Settings, methods: set[str], path: str) -> None:
        super().__init__(settings, methods)
        self.path = path

    def begin(self) -> None:
        engine = type(self.adapter).__module__.split(".")[2]
        with open(self.path, "w") as file:
            json.dump({"engine": engine, **self.adapter.structure()._asdict()}, file)
        raise Leave


class Recorder(Role):
    """Lets the engine run by itself, and writes down the outputs of the top-level components, for `verify`."""

    def __init__(self, settings: Settings, methods: set[str], folder: str, until: float, most_steps: float) -> None:
        super().__init__(settings, methods)
        self.file: TextIO = open(os.path.join(folder, "trace.jsonl"), "w")  # noqa: SIM115
        self.until, self.steps_left = until, most_steps
        self.steps_of_time = 0
        self.linked: set[Endpoint] = set()
        self.folder, self.time, self.is_cut = folder, 0.0, False
        self.calls, self.is_in_call, self.counts_steps = 0, False, True
        # A plot's window would hold `verify` until somebody closes it.
        os.environ.setdefault("MPLBACKEND", "Agg")

    def begin(self) -> None:
        self.linked = {source for source, _ in self.adapter.structure().links}
        self.top_level = self.adapter.top_level()
        self.adapter.tap(self.hear)

    def serve(self, alone: Callable[[], T], federated: Callable[[Any, Federate], T], has_end: bool) -> T:
        # Calls that each have an end may still follow one another for ever.
        self.counts_steps = self.calls > 0 or not has_end
        self.calls, self.is_in_call, self.is_over = self.calls + 1, True, False
        result = alone()
        self.is_in_call = False
        return result

    def note_other(self) -> None:
        self.end_simulation()

    def end_simulation(self) -> None:
        """The closing code may change the states, or crash."""
        self.write_ending()
        super().end_simulation()

    def hear(self, own_time: Any, outputs: Iterable[tuple[Endpoint, Any]] | None) -> None:
        if outputs is None:
            self.admit_step(float(own_time))
        else:
            self.write(float(own_time), outputs)

    def admit_step(self, time: float) -> None:
        if time > self.until:
            raise Leave
        if self.steps_left <= 0 and time > self.time:
            self.is_cut = True
            raise Leave
        self.steps_of_time = 0 if time > self.time else self.steps_of_time + 1
        if self.steps_of_time > MOST_STEPS_OF_TIME:
            raise ProtocolError(f"it makes step after step at time {time:g}, and never gets past that time")
        self.steps_left -= self.counts_steps
        self.time = max(self.time, time)

    def write(self, time: float, outputs: Iterable[tuple[Endpoint, Any]]) -> None:
        for end, message in outputs:
            if end in self.linked:
                event: dict[str, Any] = {"time": time, "federate": end.component, "port": end.port}
                try:
                    event["value"], event["types"] = describe_message(self.adapter, message, self.classes, lambda x: x)
                except (Unfit, RecursionError) as unfit:
                    event["value"] = f"(cannot be sent: {unfit})"
                print(encode(event), file=self.file)

    def write_ending(self) -> None:
        self.file.flush()
        if not self.is_over:
            write_states(self.top_level, list(self.top_level), self.classes)
        has_returned = self.calls > 0 and not self.is_in_call
        ending = {"time": self.time, "is_cut": self.is_cut, "simulations": self.simulations, "is_over": has_returned}
        with open(os.path.join(self.folder, "ending.json"), "w") as file:
            json.dump(ending, file)

    def end(self, error: BaseException | None) -> None:
        self.write_ending()
        super().end(error)
