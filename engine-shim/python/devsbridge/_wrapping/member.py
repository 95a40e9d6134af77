"""The role in which a simulator joins a federation."""

from __future__ import annotations

import contextlib
import os
import sys
import traceback
from collections.abc import Callable
from types import CodeType
from typing import Any

from .. import ProtocolError
from .._connection import cause_of
from .._json import encode
from .._values import Omitting, Unfit, describe
from .._values.conform import Conformer
from .adapter import Adapter, Links, PortDescription
from .faults import KeyFault
from .federate import Federate
from .link import Link
from .roles import Leave, Role, Settings, T
from .scripts import LeaveLoop
from .states import write_states
from .structure import Part

#: A script that makes this many calls after the end of the run, from no loop that we can leave, is taken never to end.
MOST_LATE_CALLS = 10_000


def _call_site() -> list[tuple[CodeType, int]]:
    """The lines that lead to this call, apart from our own."""
    stack = traceback.walk_stack(sys._getframe())
    return [
        (frame.f_code, line)
        for frame, line in stack
        if not frame.f_globals.get("__name__", "").startswith("devsbridge")
    ]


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
        self.call_site: list[tuple[CodeType, int]] = []

    def note_other(self) -> None:
        if self.skips_closing_code:
            raise Leave
        if self.settings.replication is None:
            self.warn(
                "its script starts several simulations. The first joins the federation, and the others run alone; "
                "choose another with `replication = N`"
            )
        # The same line starts it as started ours, so it is the next replication, and ours is over.
        if _call_site() == self.call_site:
            self.end_simulation()

    def begin(self) -> None:
        settings, adapter = self.settings, self.adapter
        part, self.call_site = None, _call_site()
        if settings.components is not None:
            self.top_level = adapter.top_level()
            part = Part(settings.components, list(self.top_level))
        adapter.start(part)
        adapter.link(part, Links(list(dict.fromkeys(settings.read)), list(dict.fromkeys(settings.fed)), self.warn))
        read, conformer = (
            set(settings.read) if settings.knows_links else None,
            Conformer(self.classes, self.usage, self.warn),
        )
        link = Link(adapter, conformer, read, settings.load_codec(), self.introduce(adapter))
        if part is not None:
            link.watch_generators()
        # A model that is named by its class stays until the federation ends, as it has no end of its own.
        self.federate = Federate(adapter, link, settings.is_fed or not settings.knows_links or not settings.is_script)
        adapter.begin(link.snapshot)

    def introduce(self, adapter: Adapter) -> dict[str, Any]:
        """What the `Hello` says beside the names of the ports."""
        introduction: dict[str, Any] = {"mends": self.mends} if self.mends else {}
        sides = ((self.settings.fed, adapter.inputs), (self.settings.read, adapter.outputs))
        lacks_port = any(names is not None and not set(linked) <= set(names) for linked, names in sides)
        if self.settings.describes or lacks_port:
            ports: dict[tuple[str, bool], PortDescription] = {}
            for port in adapter.describe_ports():
                if port.type is not None or port[:2] not in ports:
                    ports[port[:2]] = port
            introduction["ports"] = [self.in_json(port) for port in ports.values()]
            if lacks_port:
                # The wrapper refuses the link, and looks for the nearest name among these.
                adapter.inputs = list(dict.fromkeys([*(adapter.inputs or ()), *(n for n, is_in in ports if is_in)]))
                adapter.outputs = list(
                    dict.fromkeys([*(adapter.outputs or ()), *(n for n, is_in in ports if not is_in)])
                )
        return introduction

    def in_json(self, port: PortDescription) -> dict[str, Any]:
        fields = {"name": port.name, "direction": "input" if port.is_input else "output", "type": port.type}
        with contextlib.suppress(Unfit, RecursionError):
            fields["sample"] = describe(port.sample, self.classes, Omitting(self.adapter.is_of_model, lambda _: None))[
                0
            ]
        return {key: value for key, value in fields.items() if value is not None}

    def serve(self, alone: Callable[[], T], federated: Callable[[Any, Federate], T], has_end: bool) -> T:
        federate = self.federate
        if federate is None:
            raise Leave
        if self.has_resigned and not self.settings.is_fed and not self.settings.read:
            self.warn("its script calls the simulator again after its federate has left, and that call is not traced")
            return alone()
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
        if error is None and (not link.has_ended or self.federate.until is not None):
            self.adapter.finish()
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
