"""The role in which a simulator joins a federation."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable
from typing import Any

from .. import ProtocolError
from .._connection import cause_of
from .._json import encode
from .faults import KeyFault
from .federate import Federate
from .link import Link
from .roles import Leave, Role, Settings, T
from .scripts import LeaveLoop
from .states import write_states
from .structure import Part

#: A script that makes this many calls after the end of the run, from no loop that we can leave, is taken never to end.
MOST_LATE_CALLS = 10_000


class Member(Role):
    """The simulator is a federate, or one part of it is."""

    def __init__(self, settings: Settings, methods: set[str]) -> None:
        super().__init__(settings, methods)
        self.skips_closing_code = settings.components is not None
        self.federate: Federate | None = None
        self.late_calls = 0
        self.has_exited_in_step = False
        #: The federate has left before the script's closing code, while the federation went on.
        self.has_resigned = False

    def note_other(self) -> None:
        settings = self.settings
        if self.skips_closing_code:
            raise Leave
        if settings.is_fed or settings.read:
            raise ProtocolError(
                "the script starts a second simulator, and only one can be federated; name the class of the model, "
                "as in file.py:Name, or have the script make one run"
            )
        self.warn("its script starts more simulators than one; the others run alone, outside the federation")

    def begin(self) -> None:
        settings, adapter = self.settings, self.adapter
        part = None
        if settings.components is not None:
            self.top_level = adapter.top_level()
            part = Part(settings.components, list(self.top_level))
        adapter.start(part)
        read = set(settings.read) if settings.knows_links else None
        link = Link(adapter, self.classes, read, settings.load_codec(), {"mends": self.mends} if self.mends else {})
        if part is not None:
            link.watch_generators()
        # A model that is named by its class stays until the federation ends, as it has no end of its own.
        self.federate = Federate(adapter, link, settings.is_fed or not settings.knows_links or not settings.is_script)

    def serve(self, alone: Callable[[], T], federated: Callable[[Any, Federate], T], has_end: bool) -> T:
        federate = self.federate
        if federate is None:
            raise Leave
        if self.has_resigned:
            raise ProtocolError(
                "the script calls its simulator again, after what its source shows as its last call, and its federate "
                "has left; make that call by its own name, in the script itself"
            )
        if federate.link.has_ended:
            self.end_late_call()
        self.has_exited_in_step = True
        result = federated(self.adapter, federate)
        self.has_exited_in_step = False
        if federate.link.has_ended and self.settings.is_script:
            if federate.until is None or self.skips_closing_code:
                raise Leave
            federate.link.report()
        federate.link.send_outputs()
        return result

    def end_simulation(self) -> None:
        """The federation must not wait for the closing code, nor lose anything if that crashes."""
        if self.federate is not None and not self.federate.link.has_ended:
            self.has_resigned = True
            self.end(None)
        super().end_simulation()

    def end_late_call(self) -> None:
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
        fields = error.fields if isinstance(error, KeyFault) else {}
        with contextlib.suppress(OSError), open(os.environ["DEVSBRIDGE_OUT"], "w") as pipe:
            print(encode({"type": "Error", "message": cause_of(error), **fields}), file=pipe)
