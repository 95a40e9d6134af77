"""What becomes of a call that starts a simulation."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TextIO, TypeVar

from .. import ProtocolError
from .._connection import cause_of
from .._json import encode
from .._values import Classes, Unfit
from .adapter import Adapter
from .federate import Federate
from .link import Link, describe_message
from .scripts import LeaveLoop, Scripts
from .states import write_states
from .structure import End, Part

A = TypeVar("A", bound=Adapter)
T = TypeVar("T")

#: As in a federation, more steps than this at one time are taken for a loop with no delay.
MOST_STEPS_OF_TIME = 100_000
#: A script that makes this many calls after the end of the run, from no loop that we can leave, is taken never to end.
MOST_LATE_CALLS = 10_000


class Leave(BaseException):
    """Ends the user's code, with nothing amiss that has not been reported."""


@dataclass
class Settings:
    is_script: bool
    #: The output ports that the federation reads.
    read: list[str] = field(default_factory=list)
    is_fed: bool = False
    #: `read` and `is_fed` tell all. They do not when a user writes the shim's command line.
    knows_links: bool = False
    components: list[str] | None = None
    classic: bool = False
    load_codec: Callable[[], Any] = lambda: None


class Role:
    """The first simulator that the user's code starts is the one that counts."""

    #: Only the simulation is wanted of a script, and not what it does with the results.
    skips_closing_code = True

    def __init__(self, settings: Settings, methods: set[str]) -> None:
        self.settings = settings
        self.classes = Classes()
        self.scripts = Scripts(methods, self.passed)
        self.simulator: Any = None
        self.adapter: Any = None
        #: A call is under way. Any other that comes meanwhile is from a model that simulates a model of its own.
        self.is_running = False
        #: The file of a class is being imported.
        self.is_loading = False
        self.warnings: dict[str, None] = {}
        self.has_failed = False
        self.top_level: dict[str, Any] = {}

    def is_ours(self, simulator: Any) -> bool:
        return not self.is_running and not self.is_loading and (self.simulator is None or self.simulator is simulator)

    def call(
        self,
        simulator: Any,
        adapt: Callable[[], A],
        alone: Callable[[], T],
        federated: Callable[[A, Federate], T],
    ) -> T:
        """Serve one call. `alone` is the engine's own way to do that, and `federated` the adapter's."""
        if self.is_running:
            return alone()
        is_ours, self.is_running = self.is_ours(simulator), True
        try:
            if not is_ours:
                self.admit_other()
                return alone()
            if self.simulator is None:
                self.simulator, self.adapter = simulator, adapt()
                self.classes.add_packages_of(self.adapter.model_classes())
                self.classes.stand_ins = self.adapter.stand_ins()
                self.begin()
            return self.serve(alone, federated)
        except ProtocolError as error:
            # The script might catch it, and go on as if all were well.
            self.end(error)
            raise Leave from None
        finally:
            self.is_running = False

    def returned(self) -> None:
        """A call is about to return to the script."""
        self.passed(None)

    def passed(self, line: float | None) -> None:
        is_between_calls = self.simulator is not None and not self.is_running
        is_watched = self.skips_closing_code and self.settings.is_script
        if is_between_calls and is_watched and not self.scripts.may_call_again(line):
            raise Leave

    def admit_other(self) -> None:
        if self.is_loading:
            self.warn(
                "its file runs a simulation of its own when it is imported, outside the federation; to federate that "
                "one, name the file alone as `model`"
            )
        else:
            raise ProtocolError(
                "the script starts a second simulator, and only one can be federated; name the class of the model, "
                "as in file.py:Name, or have the script make one run"
            )

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def begin(self) -> None:
        raise NotImplementedError

    def serve(self, alone: Callable[[], T], federated: Callable[[Any, Federate], T]) -> T:
        return alone()

    def end(self, error: BaseException | None) -> None:
        """The user's code is over, or has failed. This may be called more than once."""
        if error is not None and not self.has_failed:
            self.has_failed = True
            self.report(error)

    def report(self, error: BaseException) -> None:
        if isinstance(error, ProtocolError):
            print(error, file=sys.stderr)


class Member(Role):
    """The simulator is a federate, or one part of it is."""

    def __init__(self, settings: Settings, methods: set[str]) -> None:
        super().__init__(settings, methods)
        self.skips_closing_code = settings.components is not None
        self.federate: Federate | None = None
        self.late_calls = 0
        self.has_exited_in_step = False

    def admit_other(self) -> None:
        settings = self.settings
        if self.is_loading or settings.is_fed or settings.read or self.skips_closing_code:
            super().admit_other()
        else:
            self.warn("its script starts more simulators than one; the others run alone, outside the federation")

    def begin(self) -> None:
        settings, adapter = self.settings, self.adapter
        part = None
        if settings.components is not None:
            self.top_level = adapter.top_level()
            part = Part(settings.components, list(self.top_level))
        adapter.start(part)
        link = Link(adapter, self.classes, set(settings.read) if settings.knows_links else None, settings.load_codec())
        if part is not None:
            link.watch_generators()
        # A model that is named by its class stays until the federation ends, as it has no end of its own.
        self.federate = Federate(adapter, link, settings.is_fed or not settings.knows_links or not settings.is_script)

    def serve(self, alone: Callable[[], T], federated: Callable[[Any, Federate], T]) -> T:
        federate = self.federate
        if federate is None:
            raise Leave
        if federate.link.has_ended:
            self.turn_away()
        self.has_exited_in_step = True
        result = federated(self.adapter, federate)
        self.has_exited_in_step = False
        if federate.link.has_ended and self.settings.is_script:
            if federate.until is None or self.skips_closing_code:
                raise Leave
            federate.link.report()
        return result

    def turn_away(self) -> None:
        """A call has come after the end of the run. Each such call ends one more of the loops around it."""
        self.late_calls += 1
        if loops := min(self.late_calls, self.scripts.loops_around_call()):
            raise LeaveLoop(loops)
        if self.late_calls > MOST_LATE_CALLS:
            self.warn("its script went on calling the simulator after the run was over, so the rest of it did not run")
            raise Leave

    def end(self, error: BaseException | None) -> None:
        if self.federate is None:
            super().end(error)
            return
        link = self.federate.link
        for warning in self.warnings:
            link._warn(warning)
        self.warnings.clear()
        if link.has_ended and isinstance(error, ProtocolError) and not self.has_failed:
            print(error, file=sys.stderr)
        self.has_failed |= error is not None
        # A part that ends by itself, and not at a time that all parts know, ends the whole model.
        ends_all = self.skips_closing_code and (self.federate.has_stopped or self.has_exited_in_step)
        if self.top_level and not ends_all:
            write_states(self.top_level, self.settings.components or [], self.classes)
        link.leave(error, ends_all)

    def report(self, error: BaseException) -> None:
        if "DEVSBRIDGE_OUT" not in os.environ:
            super().report(error)
            return
        with contextlib.suppress(OSError), open(os.environ["DEVSBRIDGE_OUT"], "w") as pipe:
            print(encode({"type": "Error", "message": cause_of(error)}), file=pipe)


class Survey(Role):
    """Writes down the model's top level, for `split`."""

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
        self.linked: set[End] = set()
        self.folder, self.time, self.is_cut = folder, 0.0, False

    def begin(self) -> None:
        self.linked = {source for source, _ in self.adapter.structure().links}
        self.top_level = self.adapter.top_level()
        self.adapter.tap(self.hear)

    def hear(self, own_time: Any, outputs: Iterable[tuple[End, Any]] | None) -> None:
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
        self.steps_left -= 1
        self.time = max(self.time, time)

    def write(self, time: float, outputs: Iterable[tuple[End, Any]]) -> None:
        for end, message in outputs:
            if end in self.linked:
                event: dict[str, Any] = {"time": time, "federate": end.component, "port": end.port}
                try:
                    event["value"], event["types"] = describe_message(self.adapter, message, self.classes, lambda x: x)
                except (Unfit, RecursionError) as unfit:
                    event["value"] = f"(cannot be sent: {unfit})"
                print(encode(event), file=self.file)

    def end(self, error: BaseException | None) -> None:
        self.file.flush()
        write_states(self.top_level, list(self.top_level), self.classes)
        with open(os.path.join(self.folder, "ending.json"), "w") as file:
            json.dump({"time": self.time, "is_cut": self.is_cut}, file)
        super().end(error)
