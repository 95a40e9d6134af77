"""The names by which the parts of a SimPy model can be reached.

A model has no list of its parts. They are the variables around the call of `run`, those of its processes, and all that
these hold in attributes, lists and dictionaries.
"""

from __future__ import annotations

import ast
import enum
import functools
import inspect
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import FrameType, ModuleType, SimpleNamespace
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from ..._values import PLAIN, Classes
from ..._values.forms import fields_of
from ..._values.usage import Usage, assignments, called, last_name
from ..._wrapping.scripts import callers
from ..._wrapping.structure import plain_name

#: The search for a model's parts looks at so many objects, and so many items of each. The rest can be linked by name.
MOST_OBJECTS, MOST_ITEMS = 50_000, 1000
ABSENT: Any = object()
_LISTS = (list, tuple, deque)


def segments(path: str) -> list[str]:
    """`wards[2].beds` and `wards.2.beds` are the same."""
    return re.sub(r"""\[["']?(.*?)["']?\]""", r".\1", path).split(".")


def _key_name(key: Any) -> str:
    if type(key) is str and key.isidentifier():
        return key
    return key.name if isinstance(key, enum.Enum) else ".".join(map(plain_name, str(key).split(".")))


def _named(holder: Any) -> Iterable[tuple[str, Any]]:
    # Another kind of mapping may read a file for each item.
    if isinstance(holder, dict):
        return [(_key_name(key), value) for key, value in itertools.islice(dict.items(holder), MOST_ITEMS)]
    if isinstance(holder, _LISTS):
        names = getattr(holder, "_fields", None) or map(str, range(MOST_ITEMS))
        return zip(names, holder)
    return (vars(holder) if isinstance(holder, type) else fields_of(holder)).items()


def _child(holder: Any, name: str) -> Any:
    if isinstance(holder, Mapping):
        if name in holder:
            return holder[name]
        found = next((value for key, value in holder.items() if name in (str(key), _key_name(key))), ABSENT)
    elif isinstance(holder, _LISTS) and name.isdecimal():
        return holder[int(name)] if int(name) < len(holder) else ABSENT
    else:
        found = ABSENT if type(holder) in PLAIN else getattr(holder, name, ABSENT)
    if found is ABSENT and not isinstance(holder, (ModuleType, type)):
        # A store in one of a holder's dictionaries is also known by its key alone.
        tables = (value for _, value in _named(holder) if isinstance(value, dict))
        return next((table[name] for table in tables if isinstance(dict.get(table, name), simpy.Store)), ABSENT)
    return found


def _follow(holder: Any, path: list[str]) -> tuple[Any, list[str]]:
    """The last object to which a path leads, and what is left of it there."""
    while path:
        # A dictionary's key may have dots.
        for count in range(1, len(path) + 1 if isinstance(holder, Mapping) else 2):
            if (child := _child(holder, ".".join(path[:count]))) is not ABSENT:
                holder, path = child, path[count:]
                break
        else:
            break
    return holder, path


def held_by(model: Any) -> list[Any]:
    """What a model holds, and what that holds in turn."""
    outer = [value for _, value in _named(model)]
    return [*outer, *(inner for value in outer if type(value) not in PLAIN for _, inner in _named(value))]


def resource_classes() -> dict[str, type]:
    kinds: list[type] = [BaseResource]
    for kind in kinds:
        kinds += kind.__subclasses__()
    return {kind.__name__: kind for kind in kinds}


class Names:
    def __init__(self, environment: Any, roots: list[Any], classes: Classes, usage: Usage) -> None:
        """`roots` hold names that come before all others, as the model that a class has made does."""
        self.environment, self.roots, self.classes, self.usage = environment, roots, classes, usage
        self.frames = self.own(callers())
        starts = (callback for *_, event in sorted(environment._queue) for callback in event.callbacks or ())
        processes = (getattr(callback, "__self__", None) for callback in starts)
        frames = (getattr(one._generator, "gi_frame", None) for one in processes if isinstance(one, simpy.Process))
        #: One frame for each function whose variables count too: the processes, and what makes resources later.
        self.later_frames = {frame.f_code: frame for frame in reversed(self.own(filter(None, frames)))}
        #: The addresses of the resources, and of all that leads to them.
        self.holders: set[int] = set()
        #: An address stands for its object only while that is kept.
        self.kept: list[Any] = []
        #: Each object of the model under its shortest name, and their addresses.
        self.objects: dict[str, Any] = {}
        self.named: set[int] = set()
        self.search(list(self.scopes_of(self.frames, roots)))
        #: What has a name without the help of a process does not lend its attributes as names of their own.
        self.named_first = set(self.named)
        self.search(list(self.scopes()))

    def own(self, frames: Iterable[FrameType]) -> list[FrameType]:
        return [frame for frame in frames if self.classes.is_own_module(frame.f_globals.get("__name__"))]

    def note_callers(self) -> None:
        """A resource is being made, and may be kept in a variable of one of the callers."""
        self.later_frames.update({frame.f_code: frame for frame in self.own(callers()) if frame not in self.frames})

    @staticmethod
    def scopes_of(frames: Iterable[FrameType], roots: Iterable[Any] = ()) -> Iterator[Any]:
        yield from roots
        for frame in frames:
            variables = dict(frame.f_locals)
            yield variables.pop("self", {})
            yield variables
        yield from (frame.f_globals for frame in frames)

    def scopes(self) -> Iterator[Any]:
        yield from self.scopes_of(self.frames, self.roots)
        later = self.scopes_of(list(self.later_frames.values()))
        yield from (scope for scope in later if id(scope) not in self.named_first)

    def find(self, path: str, is_wanted: Callable[[Any], bool]) -> Any:
        """The first object of this name that is wanted, or `ABSENT`."""
        ends = (_follow(scope, segments(path)) for scope in self.scopes())
        return next((found for found, rest in ends if not rest and is_wanted(found)), ABSENT)

    def is_resource(self, value: Any) -> bool:
        return isinstance(value, BaseResource) and getattr(value, "_env", None) is self.environment

    def is_searched(self, value: Any) -> bool:
        if isinstance(value, (dict, SimpleNamespace, *_LISTS)):
            return True
        if isinstance(value, (ModuleType, type)):
            return self.classes.is_own(value) if isinstance(value, type) else self.classes.is_own_module(value.__name__)
        if self.classes.is_own(type(value)):
            return True
        # A library of SimPy components is part of the model, also where it is installed.
        is_component = not type(value).__module__.startswith("simpy") and any(
            field is self.environment or self.is_resource(field) for field in fields_of(value).values()
        )
        if is_component or self.is_resource(value):
            self.classes.add_packages_of([type(value)])
        return is_component

    def search(self, scopes: list[Any]) -> None:
        named, objects = self.named, self.objects
        scopes = [scope for scope in scopes if id(scope) not in named]
        named.update(id(scope) for scope in scopes if not self.is_resource(scope))
        self.kept += scopes
        # A scope of variables is no part of the model, though a model's own object may serve as one.
        waiting = deque(("", scope, [] if type(scope) is dict else [id(scope)]) for scope in scopes)
        while waiting and len(named) < MOST_OBJECTS:
            prefix, holder, above = waiting.popleft()
            for name, value in _named(holder):
                if type(value) in PLAIN or name.startswith("__"):
                    continue
                if self.is_resource(value):
                    self.holders.update(above, [id(value)])
                if id(value) in named or prefix + name in objects:
                    continue
                is_searched = self.is_searched(value)
                if is_searched or self.is_resource(value) or inspect.isfunction(value):
                    objects[prefix + name] = value
                    named.add(id(value))
                if is_searched:
                    waiting.append((f"{prefix}{name}.", value, [*above, id(value)]))

    def is_part(self, value: Any) -> bool:
        """Whether it is of the model's fixed structure, and not an item that passes through that."""
        if value is self.environment or id(value) in self.holders or isinstance(value, BaseResource):
            return True
        inner = value.values() if type(value) is dict else value if type(value) is list else fields_of(value).values()
        return any(isinstance(field, BaseResource) for field in itertools.islice(inner, 100))

    def may_come(self, path: str) -> bool:
        """Whether the model's source lets this name lead to something later in the run."""
        names = segments(path)
        holder, rest = min((_follow(scope, names) for scope in self.scopes()), key=lambda end: len(end[1]))
        if not rest or self.is_resource(holder):
            return holder is None
        known = [*(name for name, value in self.objects.items() if self.is_resource(value)), *self.foreseen]
        if path not in known and any(name.endswith(f".{path}") for name in known):
            return False
        start = len(names) - len(rest)
        is_table = start > 0 and isinstance(holder, (Mapping, *_LISTS))
        return all(
            names[place] in self.usage.defined
            or (place > 0 and (names[place].isdecimal() or names[place - 1] in self.usage.indexed))
            or (place == start and is_table)
            for place in range(start, len(names))
        )

    def makes(self, path: str, kinds: tuple[type, ...]) -> bool:
        """Whether the source makes a resource of these kinds for the last variable or attribute in a path."""
        classes = {name for name, kind in resource_classes().items() if issubclass(kind, kinds)}
        names = segments(path)
        holders: set[str | None] = set()
        for statement in (
            node for node in self.usage.nodes() if isinstance(node, (ast.Assign, ast.AnnAssign, ast.Expr))
        ):
            if any(called(node) in classes for node in ast.walk(statement)):
                holders.update(map(last_name, ast.walk(statement)))
        is_item = len(names) > 1 and (names[-1].isdecimal() or names[-2] in self.usage.indexed)
        return names[-2 if is_item else -1] in holders

    def item_classes(self, store: str) -> list[type]:
        """The classes of the items that the source makes for a store."""
        kinds = []
        for call, scope in self.usage.calls("put"):
            if isinstance(call.func, ast.Attribute) and last_name(call.func.value) == segments(store)[-1]:
                kinds += [kind for item in call.args for kind in self.usage.classes_made(item, scope)]
        return kinds

    @functools.cached_property
    def foreseen(self) -> dict[str, type]:
        return dict(self.foresee())

    def foresee(self) -> Iterator[tuple[str, type]]:
        """The resources that the source makes later for a variable of a process, or for an attribute of the model."""
        resources = resource_classes()
        classes = {node.name: node for node in self.usage.nodes() if isinstance(node, ast.ClassDef)}

        def made(scope: ast.AST, kind: type[ast.AST], above: tuple[str | None, ...]) -> Iterator[tuple[str, type]]:
            for target, value in assignments(scope):
                maker = called(value)
                if isinstance(target, kind) and maker in resources:
                    yield str(last_name(target)), resources[maker]
                elif isinstance(target, kind) and maker in classes and maker not in above:
                    inner = made(classes[maker], ast.Attribute, (*above, maker))
                    yield from ((f"{last_name(target)}.{name}", of) for name, of in inner)

        for code in self.later_frames:
            for function in self.usage.functions.get(code.co_name, ()):
                yield from made(function, ast.Name, ())
        unnamed = (("", scope) for scope in self.scopes())
        for prefix, holder in (*unnamed, *((f"{name}.", value) for name, value in self.objects.items())):
            if (name := type(holder).__name__) in classes:
                inner = made(classes[name], ast.Attribute, (name,))
                yield from (
                    (prefix + path, of) for path, of in inner if getattr(holder, segments(path)[0], None) is None
                )
