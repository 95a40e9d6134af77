"""From plain JSON and its types to the object.

The types come from another process, so they are not trusted. They choose among the classes of `forms` and those that
`Classes` finds, and an instance is made without a call to its class. A function that they name is not called here.
"""

from __future__ import annotations

import enum
import inspect
from collections import deque
from types import MethodType
from typing import Any

from .arrays import rebuild_array
from .classes import Classes
from .forms import DEFAULTS, INSTANCES, LEAVES, MAPPINGS, SCALARS, SEQUENCES, Record, Types, Unfit, set_field
from .functions import rebuild_definition

_NOTHING: Types = {}


def rebuild(plain: Any, types: Types | None, classes: Classes) -> Any:
    try:
        return _Walk(classes).visit(plain, types)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise Unfit(f"it does not agree with its types ({type(error).__name__}: {error})") from None


class _Walk:
    def __init__(self, classes: Classes) -> None:
        self.classes = classes
        self.numbered: dict[int, Any] = {}

    def visit(self, plain: Any, types: Types | None) -> Any:
        if types is None:
            return plain
        name = types["type"]
        if name in INSTANCES:
            return self.instance(plain, types)
        if name in SEQUENCES:
            return self.attributes(self.sequence(plain, types), types)
        if name in MAPPINGS:
            return self.attributes(self.mapping(plain, types), types)
        if name in SCALARS:
            return self.attributes(SCALARS[name].__new__(self.kind(types, SCALARS[name]), plain), types)
        if name in LEAVES:
            return LEAVES[name].make(LEAVES[name].kind(name), types.get("exact", plain))
        if name in ("ndarray", "numpy"):
            return self.number(rebuild_array(self.visit(plain, types.get("of")), types), types)
        if name == "enum":
            return self.member(plain, types)
        if name == "definition":
            return rebuild_definition(types, self.classes, self.visit) or plain
        if name == "method":
            return self.method(plain, types)
        if name == "same":
            return self.numbered.get(types["id"], plain)
        # An engine's envelope, or a type of another language, is passed over.
        return self.classes.stand_ins.get(name) or self.visit(plain, types.get("of"))

    def kind(self, types: Types, base: Any) -> Any:
        found = self.classes.find(types["class"]) if "class" in types else None
        return found if found is not None and issubclass(found, base) else base

    def number(self, made: Any, types: Types) -> Any:
        if "id" in types:
            self.numbered[types["id"]] = made
        return made

    def attributes(self, made: Any, types: Types) -> Any:
        if "attributes" in types and self.classes.is_own(type(made)):
            for name, value in self.visit(*types["attributes"]).items():
                set_field(made, name, value)
        return made

    def instance(self, plain: dict[str, Any], types: Types) -> Any:
        base = INSTANCES[types["type"]]
        kind, of_fields = self.kind(types, base), types.get("fields", _NOTHING)
        is_unknown = kind is object
        made = self.number(Record(str(types["class"])) if is_unknown else base.__new__(kind), types)
        for name, field in plain.items():
            (dict.__setitem__ if is_unknown else set_field)(made, name, self.visit(field, of_fields.get(name)))
        return made

    def sequence(self, plain: list[Any], types: Types) -> Any:
        base = SEQUENCES[types["type"]]
        kind, each, of_items = self.kind(types, base), types.get("each"), types.get("items", _NOTHING)
        if not isinstance(plain, list):
            raise TypeError(f"a {base.__name__} is sent as a list")
        items = (self.visit(item, each or of_items.get(str(index))) for index, item in enumerate(plain))
        if base in (tuple, frozenset, bytes):
            return base.__new__(kind, items)
        made = self.number(base.__new__(kind), types)
        base.__init__(made, items, *([types.get("maxlen")] if base is deque else []))
        return made

    def mapping(self, plain: dict[str, Any], types: Types) -> Any:
        base = MAPPINGS[types["type"]]
        made = self.number(base.__new__(self.kind(types, base)), types)
        if "default" in types:
            base.__init__(made, DEFAULTS[types["default"]])
        keys = {text: self.visit(*key) for text, key in types.get("keys", _NOTHING).items()}
        of_fields = types.get("fields", _NOTHING)
        for text, item in plain.items():
            base.__setitem__(made, keys.get(text, text), self.visit(item, of_fields.get(text)))
        return made

    def method(self, plain: Any, types: Types) -> Any:
        owner = self.visit(*types["self"])
        function = inspect.getattr_static(owner, types["name"], None)
        function = function.__func__ if isinstance(function, classmethod) else function
        is_own = inspect.isfunction(function) and self.classes.is_own(function)
        return MethodType(function, owner) if is_own and function is not None else plain

    def member(self, plain: Any, types: Types) -> Any:
        kind = self.classes.find(types["class"])
        if kind is None or not issubclass(kind, enum.Enum):
            return plain
        return kind(int(types["bits"])) if "bits" in types and issubclass(kind, enum.Flag) else kind[types["name"]]
