"""The fields that the instances of a class have, and what its constructor needs."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import enum
import functools
import inspect
import textwrap
import typing
from collections.abc import Callable, Iterator
from typing import Any

from .forms import PLAIN, fields_of, slots_of
from .usage import assignments, last_name

#: SimPy models take and keep their environment under these names. Each federate has its own.
ENVIRONMENT = ("env", "environment")


def annotations_of(definition: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(definition)
    except Exception:
        # One of them names what is imported only for a type checker. Those that are classes already still count.
        written = getattr(definition, "__annotations__", {})
        return {name: kind for name, kind in written.items() if not isinstance(kind, str)}


def named_parameters(function: Any) -> list[inspect.Parameter]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [one for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]


def _assignments(constructor: Any) -> Iterator[tuple[str, Any]]:
    """Each attribute that a constructor gives its instance, with the expression for its value."""
    with contextlib.suppress(OSError, TypeError, SyntaxError):
        for target, value in assignments(ast.parse(textwrap.dedent(inspect.getsource(constructor)))):
            if isinstance(target, ast.Attribute) and last_name(target.value) == "self":
                yield target.attr, value


class Shape:
    def __init__(self, kind: type) -> None:
        self.kind = kind
        parameters = named_parameters(kind)
        #: The constructor's parameters, under their own names and under those of the fields that keep them.
        self.parameters = {one.name: one.name for one in parameters}
        self.required = [one.name for one in parameters if one.default is one.empty]
        self.types = {**annotations_of(getattr(kind, "__init__", None)), **annotations_of(kind)}
        declared = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        self.fields = dict.fromkeys([*declared, *getattr(kind, "_fields", ()), *slots_of(kind)])
        for base in reversed(kind.__mro__):
            for field, value in _assignments(vars(base).get("__init__")):
                self.fields[field] = None
                if isinstance(value, ast.Name) and value.id in self.parameters:
                    self.parameters.setdefault(field, value.id)
                    self.types.setdefault(field, self.types.get(value.id))
        self.fields = self.fields or dict.fromkeys(annotations_of(kind))

    def knows(self, name: str) -> bool:
        return name in self.fields or name in self.parameters or hasattr(self.kind, name)

    def is_whole(self, names: Any) -> bool:
        """Whether these are all the fields, so that an instance needs no constructor."""
        return bool(self.fields) and all(field in names or field in ENVIRONMENT for field in self.fields)

    def lacking(self, names: Any) -> list[str]:
        """What the constructor needs beyond these."""
        given = {self.parameters.get(name) for name in names}
        return [name for name in self.required if name not in given and name not in ENVIRONMENT]


shape_of: Callable[[type], Shape] = functools.cache(Shape)


def _type_name(kind: Any) -> str:
    return kind.__name__ if isinstance(kind, type) and not typing.get_args(kind) else str(kind).replace("typing.", "")


def type_text(kind: Any, example: Any = None) -> str:
    """A type as `check` shows it, such as `Job {id: int, size}`. An `example` tells the types that are not declared."""
    if not isinstance(kind, type) or kind in PLAIN or kind.__module__ == "builtins":
        return _type_name(kind)
    if issubclass(kind, enum.Enum):
        return f"{kind.__name__} ({', '.join(kind.__members__)})"
    shape = shape_of(kind)
    seen = {name: type(value) for name, value in fields_of(example).items() if value is not None}
    types = {
        name: shape.types.get(name) or seen.get(name) for name in (*shape.fields, *seen) if name not in ENVIRONMENT
    }
    fields = ", ".join(name if of is None else f"{name}: {_type_name(of)}" for name, of in types.items())
    return f"{kind.__name__} {{{fields}}}" if fields else kind.__name__
