"""From an object to plain JSON and its types."""

from __future__ import annotations

import enum
import json
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from types import FunctionType, MethodType
from typing import Any, NamedTuple

from .arrays import describe_array
from .classes import Classes
from .forms import (
    DEFAULTS,
    INSTANCES,
    LEAVES,
    MAPPINGS,
    PLAIN,
    SCALARS,
    SEQUENCES,
    Described,
    Fields,
    Record,
    Types,
    Unfit,
    fields_of,
)
from .functions import describe_definition

_LISTED = {kind: name for table in (SEQUENCES, MAPPINGS, SCALARS, INSTANCES) for name, kind in table.items()}
_IMMUTABLE = (tuple, frozenset, bytes, int, float, str)
_DEFINED_IN_PYTHON = 1 << 9


class Form(NamedTuple):
    """How the instances of one class are sent."""

    write: Callable[[_Walk, Any, Types], Any]
    #: What the types of all of them start with.
    types: Types
    is_mutable: bool = False


class Omitting(NamedTuple):
    """A watched object was not made to be a message. Parts of the model in it, and what cannot be sent, go as null."""

    is_of_model: Callable[[Any], bool]
    #: Hears of each field that cannot be sent.
    on_unfit: Callable[[Unfit], None]


def describe(value: Any, classes: Classes, omitting: Omitting | None = None) -> Described:
    """The types are `None` where JSON alone gives the same value again."""
    walk = _Walk(classes, set(), omitting)
    described = walk.visit(value)
    # Only now is it known which objects occur twice, and need a number where they first occur.
    return _Walk(classes, walk.repeated, omitting).visit(value) if walk.repeated else described


def _form_of(kind: type, classes: Classes) -> Form:
    name, package = kind.__name__, kind.__module__.partition(".")[0]
    if kind is Record:
        return Form(_Walk.record, {"type": "object"}, True)
    if kind is Fields:
        return Form(_Walk.mapping, {"type": "dict"}, True)
    if kind is FunctionType or issubclass(kind, type):
        return Form(_Walk.definition, {"type": "definition"})
    if kind is MethodType:
        return Form(_Walk.method, {"type": "method"})
    if name in LEAVES and package == LEAVES[name].module:
        return Form(_Walk.leaf, {"type": name})
    if package == "numpy" and (name == "ndarray" or any(base.__name__ == "generic" for base in kind.__mro__)):
        return Form(_Walk.array, {}, name == "ndarray")
    if kind not in _LISTED and not classes.is_own(kind):
        return Form(_Walk.foreign, {})
    named = {} if kind in _LISTED else {"class": classes.name_of(kind)}
    if issubclass(kind, enum.Enum):
        return Form(_Walk.member, {"type": "enum", **named})
    base = next(base for base in kind.__mro__ if base in _LISTED or not base.__flags__ & _DEFINED_IN_PYTHON)
    for table, write in (
        (SEQUENCES, _Walk.sequence),
        (MAPPINGS, _Walk.mapping),
        (SCALARS, _Walk.scalar),
        (INSTANCES, _Walk.instance),
    ):
        if table.get(base.__name__) is base and kind is not object:
            return Form(write, {"type": base.__name__, **named}, base not in _IMMUTABLE)
    return Form(_Walk.foreign, {})


def _rank(item: Any) -> tuple[str, Any]:
    """The place of a set's item, which must not depend on addresses or on the seed of the hashes."""
    if isinstance(item, (int, float)):
        return "", item
    if isinstance(item, (tuple, frozenset)):
        ranks = [_rank(part) for part in item]
        return "tuple", ranks if isinstance(item, tuple) else sorted(ranks)
    fields = [field for field in fields_of(item).values() if type(field) in PLAIN]
    text = repr(item)
    return type(item).__name__, repr(fields) if fields or " at 0x" in text else text


class _Walk:
    def __init__(self, classes: Classes, shared: set[int], omitting: Omitting | None) -> None:
        self.classes, self.shared, self.omitting = classes, shared, omitting
        self.numbers: dict[int, int] = {}
        #: Each mutable object so far with its plain form, which is `None` until all that is in it has been seen.
        self.seen: dict[int, tuple[Any, Any]] = {}
        self.repeated: set[int] = set()

    def visit(self, value: Any) -> Described:
        kind = type(value)
        if kind in PLAIN:
            return value, None
        if self.omitting is not None and isinstance(value, tuple) and hasattr(kind, "_fields"):
            return self.visit(dict(zip(kind._fields, value)))
        form = self.classes.forms.get(kind) or self.classes.forms.setdefault(kind, _form_of(kind, self.classes))
        types, key = dict(form.types), id(value)
        if not form.is_mutable:
            return form.write(self, value, types), types
        if key in self.seen:
            self.repeated.add(key)
            return self.seen[key][1], {"type": "same", "id": self.numbers.get(key)}
        if key in self.shared:
            types["id"] = self.numbers[key] = len(self.numbers)
        self.seen[key] = (value, None)
        plain = form.write(self, value, types)
        self.seen[key] = (value, plain)
        return plain, None if len(types) == 1 and kind in (list, dict, Fields) else types

    def visit_all(self, parts: Iterable[tuple[Any, Any]]) -> tuple[dict[Any, Any], dict[str, Types]]:
        plains, types = {}, {}
        for name, part in parts:
            if type(part) in PLAIN:
                plains[name] = part
                continue
            if self.omitting is not None and self.omitting.is_of_model(part):
                plains[name] = None
                continue
            try:
                plains[name], of_part = self.visit(part)
            except Unfit as unfit:
                unfit.path.insert(0, name)
                if self.omitting is None:
                    raise
                self.omitting.on_unfit(unfit)
                plains[name], of_part = None, None
            if of_part is not None:
                types[str(name)] = of_part
        return plains, types

    def fields(self, parts: Iterable[tuple[str, Any]], types: Types) -> dict[str, Any]:
        plain, of_fields = self.visit_all(parts)
        if of_fields:
            types["fields"] = of_fields
        return plain

    def attributes(self, value: Any, types: Types) -> None:
        """A model's own kind of list or number may have fields besides its content."""
        if "class" in types and (fields := fields_of(value)):
            types["attributes"] = self.visit(fields)

    def instance(self, value: Any, types: Types) -> Any:
        return self.fields(fields_of(value).items(), types)

    def record(self, value: Record, types: Types) -> Any:
        types["class"] = vars(value)["class_name"]
        return self.fields(dict.items(value), types)

    def sequence(self, value: Any, types: Types) -> Any:
        items = list(SEQUENCES[types["type"]].__iter__(value))
        if isinstance(value, (set, frozenset)):
            items.sort(key=_rank)
        if isinstance(value, deque) and value.maxlen is not None:
            types["maxlen"] = value.maxlen
        if not PLAIN.issuperset(map(type, items)):
            plains, of_items = self.visit_all(enumerate(items))
            items, first = list(plains.values()), of_items.get("0")
            if len(of_items) == len(items) and all(other == first for other in of_items.values()):
                types["each"] = first
            elif of_items:
                types["items"] = of_items
        self.attributes(value, types)
        return items

    def mapping(self, value: Any, types: Types) -> Any:
        if isinstance(value, defaultdict) and value.default_factory is not None:
            if value.default_factory not in DEFAULTS.values():
                raise Unfit("a defaultdict with a function of its own cannot be made again")
            types["default"] = value.default_factory.__name__
        parts = {}
        for key, item in MAPPINGS[types["type"]].items(value):
            if type(key) is not str:
                described = self.visit(key)
                text = (
                    described[0] if isinstance(described[0], str) else json.dumps(described[0], separators=(",", ":"))
                )
                # The keys 1 and "1" may both be there.
                while text in parts or (text != key and dict.__contains__(value, text)):
                    text += "'"
                types.setdefault("keys", {})[text], key = described, text
            parts[key] = item
        plain = self.fields(parts.items(), types)
        self.attributes(value, types)
        return plain

    def scalar(self, value: Any, types: Types) -> Any:
        self.attributes(value, types)
        return SCALARS[types["type"]].__getnewargs__(value)[0]

    def member(self, value: enum.Enum, types: Types) -> Any:
        types.update({"bits": value.value} if isinstance(value, enum.Flag) else {"name": value.name})
        is_its_value = isinstance(value, (enum.Flag, int, float, str)) and type(value.value) in PLAIN
        return value.value if is_its_value else value.name

    def leaf(self, value: Any, types: Types) -> Any:
        leaf = LEAVES[types["type"]]
        if leaf.exact is not None:
            types["exact"] = leaf.exact(value)
        return leaf.plain(value)

    def array(self, value: Any, types: Types) -> Any:
        plain, of_array = describe_array(value, type(value).__name__ == "ndarray", self.visit)
        types.update(of_array or {})
        return plain

    def definition(self, value: Any, types: Types) -> Any:
        types.update(describe_definition(value, self.classes, self.visit))
        return value.__qualname__

    def method(self, value: Any, types: Types) -> Any:
        if not self.classes.is_own(value.__func__):
            raise Unfit(f"the method `{value.__qualname__}` is not of the model's own code")
        types.update(name=value.__name__, self=self.visit(value.__self__))
        return value.__qualname__

    def foreign(self, value: Any, types: Types) -> Any:
        for name, stand_in in self.classes.stand_ins.items():
            if value is stand_in:
                types["type"] = name
                return None
        # Such a value, a series of pandas for one, goes as the list of its items.
        if hasattr(type(value), "tolist"):
            plain, types["of"] = self.visit(value.tolist())
            types["type"] = "converted"
            return plain
        kind = type(value)
        raise Unfit(f"a {kind.__module__}.{kind.__qualname__} is not of the model's own code, nor a common type")
