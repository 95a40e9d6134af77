"""From plain JSON, which names no class, to the object that a model expects."""

from __future__ import annotations

import contextlib
import difflib
import enum
import math
import types
import typing
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

from .classes import Classes
from .forms import Fields, Record, Unfit, set_field
from .shapes import ENVIRONMENT, shape_of, type_text
from .usage import Usage

_UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))
_COLLECTIONS = (list, tuple, set, frozenset, deque)


class UnknownField(Unfit):
    def __init__(self, kind: type, name: str) -> None:
        super().__init__(f"a {kind.__name__} has no field `{name}`")
        self.name, self.known = name, list({**shape_of(kind).parameters, **shape_of(kind).fields})


def is_record(value: Any) -> bool:
    return type(value) in (dict, Record) and all(type(name) is str for name in dict.keys(value))


class Conformer:
    def __init__(self, classes: Classes, usage: Usage, warn: Callable[[str], None], *, sets_up: bool = False) -> None:
        """What `sets_up` a model is always made by its constructor, and may have no field that its class lacks."""
        self.classes, self.usage, self.warn, self.sets_up = classes, usage, warn, sets_up
        self.choices: dict[Any, type | str] = {}

    def is_made_of_fields(self, kind: Any) -> bool:
        if not isinstance(kind, type) or issubclass(kind, (enum.Enum, BaseException, dict, list)):
            return False
        return self.classes.is_own(kind) or hasattr(kind, "_fields")

    def declared(self, value: Any, wanted: Any) -> Any:
        """The value as a type or an annotation asks. One that has no such form stays as it is."""
        origin, inner = typing.get_origin(wanted) or wanted, typing.get_args(wanted)
        if origin in _UNIONS:
            return self.alternative(value, inner)
        if origin in _COLLECTIONS and type(value) is list:
            each = (
                inner if origin is tuple and len(inner) == len(value) and ... not in inner else inner[:1] * len(value)
            )
            return origin(map(self.declared, value, each) if each else value)
        if origin is dict and type(value) is dict and inner:
            return {key: self.declared(item, inner[-1]) for key, item in value.items()}
        if not isinstance(origin, type) or type(value) is origin:
            return value
        # Other languages do not keep 1 and 1.0 apart.
        if origin in (int, bool, float) and type(value) in (int, float):
            return origin(value) if origin is float or (math.isfinite(value) and origin(value) == value) else value
        if issubclass(origin, enum.Enum):
            for member in (member for member in origin if value in (member.name, member.value)):
                return member
            raise Unfit(f"{value!r} is not a {type_text(origin)}")
        if hasattr(origin, "_fields") and type(value) is list and len(value) == len(origin._fields):
            value = dict(zip(origin._fields, value))
        return self.make(origin, value) if self.is_made_of_fields(origin) and is_record(value) else value

    def alternative(self, value: Any, kinds: tuple[Any, ...]) -> Any:
        if value is None or type(value) in map(lambda kind: typing.get_origin(kind) or kind, kinds):
            kinds = tuple(kind for kind in kinds if typing.get_origin(kind) is type(value))
        fitting = [kind for kind in kinds if is_record(value) and self.fits(kind, dict.keys(value))]
        return self.declared(value, (fitting or kinds)[0]) if kinds else value

    def fits(self, kind: Any, names: Collection[str]) -> bool:
        if not self.is_made_of_fields(kind):
            return False
        shape = shape_of(kind)
        return all(map(shape.knows, names)) and (shape.is_whole(names) or not shape.lacking(names))

    def undeclared(self, value: Any, seen: Collection[type], where: str) -> Any:
        """The value where nothing is declared. `seen` has the classes of what the model itself passes there."""
        if not is_record(value):
            members = (kind for kind in seen if issubclass(kind, enum.Enum) and type(value) not in seen)
            return self.declared(value, next(members, None))
        key = (where, frozenset(dict.keys(value)), type(value), tuple(seen))
        if key not in self.choices:
            self.choices[key] = self.choose(value, seen, where)
        kind = self.choices[key]
        return value if kind is dict else Fields(value, kind) if isinstance(kind, str) else self.make(kind, value)

    def choose(self, record: Any, seen: Collection[type], where: str) -> type | str:
        """The class for a record, or where it is to be `Fields`, what has kept it from being an object."""
        names, objects = set(dict.keys(record)), [kind for kind in seen if self.is_made_of_fields(kind)]
        if fitting := [kind for kind in objects if self.fits(kind, names)]:
            return fitting[0]
        if dict in seen:
            return dict
        is_looked_up = not names.isdisjoint(self.usage.keys)
        if objects and not is_looked_up:
            return max(objects, key=lambda kind: sum(map(shape_of(kind).knows, names)))
        if type(record) is Record or names.isdisjoint(self.usage.attributes) or (self.sets_up and is_looked_up):
            return dict
        fitting = [] if is_looked_up else [kind for kind in self.classes.own() if self.fits(kind, names)]
        bases = [kind for kind in fitting if not any(base in fitting for base in kind.__mro__[1:])]
        if len(bases) != 1 or bases[0].__name__ in self.usage.unpacked_for:
            return "" if fitting else self.near_miss(names)
        self.warn(f"a record for {where} was made a `{bases[0].__name__}`, the only class of the model that it fits")
        return bases[0]

    def near_miss(self, names: set[str]) -> str:
        kinds = (kind for kind in self.classes.own() if self.is_made_of_fields(kind))
        nearest = max(kinds, key=lambda kind: sum(map(shape_of(kind).knows, names)), default=None)
        if nearest is None or not any(map(shape_of(nearest).knows, names)) or self.fits(nearest, names):
            return ""
        shape = shape_of(nearest)
        for name in sorted(name for name in names if not shape.knows(name)):
            near = difflib.get_close_matches(name, [*shape.fields, *shape.parameters], 1)
            advice = f"; did you mean `{near[0]}`?" if near else ""
            return f". It was not made a `{nearest.__name__}`, as that has no field `{name}`{advice}"
        return f". It was not made a `{nearest.__name__}`, as that needs `{'`, `'.join(shape.lacking(names))}`"

    def make(self, kind: type, record: dict[str, Any]) -> Any:
        shape, fields = shape_of(kind), {}
        for name, value in dict.items(record):
            if not shape.knows(name) and (self.sets_up or issubclass(kind, tuple)):
                raise UnknownField(kind, name)
            try:
                fields[name] = self.field(value, shape.types.get(name), f"`{kind.__name__}.{name}`")
            except Unfit as unfit:
                unfit.path.insert(0, name)
                raise
        is_constructed = self.sets_up or issubclass(kind, tuple) or not shape.is_whole(fields)
        if is_constructed and (lacking := shape.lacking(fields)):
            has = ", ".join(fields) or "no field"
            raise Unfit(f"a {kind.__name__} needs `{'`, `'.join(lacking)}`, and the record has {has}")
        for name in (name for name in fields if not shape.knows(name)):
            self.warn(f"a record that was made a `{kind.__name__}` has `{name}`, which is no field of that class")
        with contextlib.suppress(KeyError):
            needed = (name for name in ENVIRONMENT if name in (shape.parameters if is_constructed else shape.fields))
            fields.update({name: self.classes.stand_ins["environment"] for name in needed})
        if is_constructed:
            made = kind(
                **{shape.parameters[name]: fields.pop(name) for name in list(fields) if name in shape.parameters}
            )
        else:
            made = object.__new__(kind)
        for name, value in fields.items():
            set_field(made, name, value)
        return made

    def field(self, value: Any, wanted: Any, where: str) -> Any:
        return self.undeclared(value, (), where) if wanted is None else self.declared(value, wanted)
