"""What becomes of a call that starts a simulation."""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .. import ProtocolError
from .._values import Classes
from .._values.usage import Usage
from .adapter import Adapter
from .federate import Federate
from .scripts import Scripts

A = TypeVar("A", bound=Adapter)
T = TypeVar("T")

REAL_TIME = "its script asks for real time, and runs at the federation's pace; `--realtime` sets that"


class Leave(BaseException):
    """Ends the user's code, with nothing amiss that has not been reported."""


@dataclass
class Settings:
    is_script: bool
    #: The output ports that the federation reads.
    read: list[str] = field(default_factory=list)
    #: The input ports that it feeds.
    fed: list[str] = field(default_factory=list)
    is_fed: bool = False
    #: `read` and `is_fed` tell all. They do not when a user writes the shim's command line.
    knows_links: bool = False
    components: list[str] | None = None
    classic: bool = False
    #: Which of the script's simulations counts, from 1, if the user has chosen.
    replication: int | None = None
    describes: bool = False
    #: Refuses what is wrong with the model's keys, and can be known only when its simulation starts.
    check_keys: Callable[[], None] = lambda: None
    load_codec: Callable[[], Any] = lambda: None


class Role:
    """One of the simulators that the user's code starts is the one that counts. The others run by themselves."""

    #: Only the simulation is wanted of a script, and not what it does with the results.
    skips_closing_code = False

    def __init__(self, settings: Settings, methods: set[str]) -> None:
        self.settings = settings
        self.classes = Classes()
        self.usage = Usage(self.classes)
        self.process = os.getpid()
        self.scripts = Scripts(methods, self.passed)
        self.simulator: Any = None
        self.adapter: Any = None
        #: The simulators that have been started, as far as they are still there, and how many there have been.
        self.started: weakref.WeakSet[Any] = weakref.WeakSet()
        self.simulations = 0
        #: A call is under way. Any other that comes meanwhile is from a model that simulates a model of its own.
        self.is_running = False
        #: The file of a class is being imported.
        self.is_loading = False
        #: The script makes no more calls of our simulator.
        self.is_over = False
        self.warnings: dict[str, None] = {}
        self.mends: list[str] = []
        self.has_failed = False
        self.top_level: dict[str, Any] = {}

    def is_ours(self, simulator: Any) -> bool:
        if self.is_running or self.is_loading or os.getpid() != self.process:
            return False
        if self.simulator is not None:
            return self.simulator is simulator
        return simulator not in self.started and self.simulations + 1 == (self.settings.replication or 1)

    def call(
        self,
        simulator: Any,
        adapt: Callable[[], A],
        alone: Callable[[], T],
        federated: Callable[[A, Federate], T],
        *,
        has_end: bool = False,
    ) -> T:
        """Serve one call. `alone` is the engine's own way to do that, and `federated` the adapter's.

        `has_end` says that the call names a time or a number of steps at which it returns.
        """
        if self.is_running:
            return alone()
        is_ours, self.is_running = self.is_ours(simulator), True
        try:
            if not is_ours:
                self.admit_other(simulator)
                return alone()
            if self.simulator is None:
                self.simulations += 1
                self.settings.check_keys()
                self.simulator, self.adapter = simulator, adapt()
                self.classes.add_packages_of(self.adapter.model_classes())
                self.classes.stand_ins = self.adapter.stand_ins()
                self.begin()
            return self.serve(alone, federated, has_end)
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
        is_between_calls = self.simulator is not None and not self.is_running and not self.is_over
        if is_between_calls and self.settings.is_script and os.getpid() == self.process:
            may_call_again = self.scripts.may_call_again(line)
            if not may_call_again and self.skips_closing_code:
                raise Leave
            if may_call_again is False:
                self.end_simulation()

    def end_simulation(self) -> None:
        """What the script does from here on is its closing code."""
        self.is_over = True

    def admit_other(self, simulator: Any) -> None:
        if self.is_loading:
            self.warn(
                "its file runs a simulation of its own when it is imported, outside the federation; to federate that "
                "one, name the file alone as `model`"
            )
        elif simulator not in self.started:
            self.started.add(simulator)
            self.simulations += 1
            if self.simulator is not None and os.getpid() == self.process:
                self.note_other()

    def note_other(self) -> None:
        """The script has started one more simulator, after ours."""

    def note_mend(self, mend: str) -> None:
        if mend not in self.mends:
            self.mends.append(mend)
            print(f"devsbridge: mended {mend}", file=sys.stderr)

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def begin(self) -> None:
        raise NotImplementedError

    def serve(self, alone: Callable[[], T], federated: Callable[[Any, Federate], T], has_end: bool) -> T:
        return alone()

    def end(self, error: BaseException | None) -> None:
        """The user's code is over, or has failed. This may be called more than once."""
        if error is not None and not self.has_failed:
            self.has_failed = True
            self.report(error)

    def report(self, error: BaseException) -> None:
        if isinstance(error, ProtocolError):
            print(error, file=sys.stderr)
