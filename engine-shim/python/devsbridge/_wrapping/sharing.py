"""Finds out what a model does with the objects on its ports.

In one engine, the sender and all receivers have the very same object, and each sees the others' changes. In a
federation each has a copy. The wrapper warns where that makes a difference, from what every federate reports.
"""

from __future__ import annotations

import enum
import sys
from collections import deque
from collections.abc import Iterator
from typing import Any

from .._values import PLAIN, Classes
from .._values.forms import fields_of

#: This many of a port's first values are watched, and then one in `SAMPLE`.
FIRST_VALUES, SAMPLE = 32, 61
MOST_PARTS_OF_VALUE, MOST_FIELDS, MOST_OBJECTS = 64, 256, 4096
_GONE = object()


class PortUse:
    """What is known of the objects on one port."""

    def __init__(self, port: str, is_input: bool) -> None:
        self.count = 0
        self.report: dict[str, Any] = {"type": "Sharing", "port": port, "is_input": is_input}


def _parts(value: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, dict):
        yield from dict.items(value)
    elif isinstance(value, (list, tuple, deque, bytearray)):
        yield from enumerate(value)
    elif isinstance(value, (set, frozenset)):
        yield "size", len(value)
    elif type(value).__name__ == "ndarray":
        yield "data", hash(value.flat[:MOST_FIELDS].tobytes())
    else:
        yield from fields_of(value).items()


def _snapshot(value: Any) -> dict[Any, Any]:
    """The fields of an object, with no reference to another object, since references are counted."""
    parts = zip(range(MOST_FIELDS), _parts(value))
    return {
        name if type(name) in PLAIN else id(name): part if type(part) in PLAIN else (id(part),)
        for _, (name, part) in parts
    }


class Watched:
    def __init__(self, value: Any, path: str) -> None:
        self.value, self.path = value, path
        self.snapshot = _snapshot(value)
        #: Each port that it has crossed, with the step at which it did.
        self.crossings: dict[PortUse, int] = {}
        #: The references to it from other parts of messages. They do not show that the model keeps it.
        self.inner_references = 0

    def references(self) -> int:
        return sys.getrefcount(self.value)

    def changed_field(self) -> str | None:
        before, self.snapshot = self.snapshot, _snapshot(self.value)
        if before == self.snapshot:
            return None
        for name in {**before, **self.snapshot}:
            old, new = before.get(name, _GONE), self.snapshot.get(name, _GONE)
            if old is not new and old != new:
                return f"{self.path}{name}"
        return None


_UNHELD = Watched([], "").references()


class Watcher:
    def __init__(self, classes: Classes, copies_inputs: bool) -> None:
        self.classes, self.copies_inputs = classes, copies_inputs
        self.usages: dict[tuple[str, bool], PortUse] = {}
        self.watched: dict[int, Watched] = {}
        #: The objects that have crossed a port in the current step.
        self.fresh: list[Watched] = []
        self.step = 0

    def watch(self, port: str, is_input: bool, value: Any) -> None:
        usage = self.usages.get((port, is_input)) or self.usages.setdefault((port, is_input), PortUse(port, is_input))
        usage.count += 1
        if (usage.count > FIRST_VALUES and usage.count % SAMPLE) or (is_input and self.copies_inputs):
            return
        if len(self.watched) > MOST_OBJECTS:
            self.look_at_all()
            self.watched.clear()
        waiting = deque([(value, "", False)])
        for _ in range(MOST_PARTS_OF_VALUE):
            if not waiting:
                break
            part, path, is_new_reference = waiting.popleft()
            watched = self.watched.get(id(part))
            is_new = watched is None
            if watched is None:
                watched = self.watched[id(part)] = Watched(part, path)
            else:
                self.note_change(watched)
            watched.inner_references += is_new_reference
            watched.crossings[usage] = self.step
            self.fresh.append(watched)
            inner = zip(range(MOST_PARTS_OF_VALUE), _parts(part))
            waiting.extend((item, f"{path}{name}.", is_new) for _, (name, item) in inner if self.may_change(item))

    def may_change(self, value: Any) -> bool:
        kind = type(value)
        if kind in PLAIN or isinstance(value, enum.Enum):
            return False
        form = self.classes.forms.get(kind)
        if isinstance(value, tuple):
            return any(map(self.may_change, value))
        if form is not None:
            return bool(form.is_mutable)
        is_container = isinstance(value, (list, dict, set, deque, bytearray)) or kind.__name__ == "ndarray"
        return is_container or self.classes.is_own(kind)

    def note_change(self, watched: Watched) -> None:
        field = watched.changed_field()
        if field is not None:
            for usage, step in watched.crossings.items():
                usage.report.setdefault("changed", field)
                if step == self.step:
                    usage.report["at_once"] = True

    def end_step(self) -> None:
        """Call this when the step's transition is made, and neither we nor the engine have its messages any more."""
        for watched in self.fresh:
            self.note_change(watched)
            if watched.references() > _UNHELD + watched.inner_references and not self.copies_inputs:
                for usage in watched.crossings:
                    usage.report["holds"] = True
        self.fresh.clear()
        self.step += 1
        if self.copies_inputs:
            self.watched.clear()

    def look_at_all(self) -> None:
        for watched in self.watched.values():
            self.note_change(watched)

    def reports(self) -> list[dict[str, Any]]:
        self.look_at_all()
        return [usage.report for usage in self.usages.values()]


def generator_states() -> dict[str, Any]:
    """The state of each global random generator that is loaded."""
    states = {}
    if hasattr(sys.modules.get("random"), "getstate"):
        states["random"] = sys.modules["random"].getstate()
    if "numpy.random" in sys.modules:
        _, keys, *rest = sys.modules["numpy.random"].get_state()
        states["numpy.random"] = (keys.tobytes(), rest)
    return states
