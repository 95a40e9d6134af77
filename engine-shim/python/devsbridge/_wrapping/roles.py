"""What becomes of a call that starts a simulation."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .. import ProtocolError
from .._values import Classes
from .adapter import Adapter
from .federate import Federate
from .scripts import Scripts

A = TypeVar("A", bound=Adapter)
T = TypeVar("T")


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
