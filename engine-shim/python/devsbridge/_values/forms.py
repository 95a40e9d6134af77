"""What the writer and the reader of `types` share: the fixed list of classes, and where an instance has its fields."""

from __future__ import annotations

import contextlib
import functools
import importlib
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from types import MemberDescriptorType, SimpleNamespace
from typing import Any, NamedTuple, Optional

Types = dict[str, Any]
Described = tuple[Any, Optional[Types]]

#: JSON keeps these as they are.
PLAIN = frozenset({int, float, str, bool, type(None)})
SEQUENCES: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset, deque, bytes, bytearray)}
MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, OrderedDict, defaultdict, Counter)}
#: A model's own class may derive from these.
SCALARS: dict[str, Any] = {kind.__name__: kind for kind in (int, float, str)}
INSTANCES: dict[str, Any] = {kind.__name__: kind for kind in (object, SimpleNamespace)}
#: What a `defaultdict` may fill its gaps with.
DEFAULTS: dict[str, Any] = {kind.__name__: kind for kind in (list, dict, set, int, float, str, bool, deque)}


class Unfit(Exception):
    """A value cannot be sent, or does not agree with its types. `path` leads to the part that is at fault."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.path: list[object] = []

    def __str__(self) -> str:
        place = ".".join(map(str, self.path))
        return f"{self.args[0]} (in its field `{place}`)" if place else str(self.args[0])


class Record(dict[str, Any]):
    """The fields of an instance whose class this model does not have. It is sent on as what it was."""

    def __init__(self, class_name: str) -> None:
        vars(self)["class_name"] = class_name

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __getattribute__(self, name: str) -> Any:
        # A field such as `items` or `values` comes before the dictionary's method of that name.
        is_field = dict.__contains__(self, name) and not name.startswith("__")
        return dict.__getitem__(self, name) if is_field else object.__getattribute__(self, name)


class Fields(dict[str, Any]):
    """A record for a model that may read it either way, as a dictionary or as an object."""

    def __init__(self, fields: dict[str, Any], why_no_object: str = "") -> None:
        super().__init__(fields)
        vars(self)["_why_no_object"] = why_no_object

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            why = vars(self).get("_why_no_object", "")
            raise AttributeError(f"the record that arrived has no `{name}`, only {', '.join(self) or 'nothing'}{why}")
        return self[name]


class Leaf(NamedTuple):
    """A class of the standard library that holds no other objects."""

    module: str
    plain: Callable[[Any], Any]
    #: Makes the value again from its class and its exact form.
    make: Callable[[Any, Any], Any]
    #: The exact form, where the plain one loses something.
    exact: Callable[[Any], Any] | None = None

    def kind(self, name: str) -> Any:
        return getattr(importlib.import_module(self.module), name)


def _nearest_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return float("inf" if number > 0 else "-inf")


_MOMENT = Leaf("datetime", lambda value: value.isoformat(), lambda kind, text: kind.fromisoformat(text))
_PATH = Leaf("pathlib", str, lambda kind, text: kind(text))
LEAVES = {
    "complex": Leaf("builtins", lambda z: {"real": z.real, "imag": z.imag}, lambda kind, z: kind(z["real"], z["imag"])),
    "range": Leaf("builtins", lambda r: [r.start, r.stop, r.step], lambda kind, parts: kind(*parts)),
    "Decimal": Leaf("decimal", _nearest_float, lambda kind, text: kind(text), str),
    "Fraction": Leaf(
        "fractions", _nearest_float, lambda kind, parts: kind(*map(int, parts)), lambda f: [f.numerator, f.denominator]
    ),
    "timedelta": Leaf(
        "datetime",
        lambda span: span.total_seconds(),
        lambda kind, parts: kind(*parts),
        lambda span: [span.days, span.seconds, span.microseconds],
    ),
    "datetime": _MOMENT,
    "date": _MOMENT,
    "time": _MOMENT,
    "UUID": Leaf("uuid", str, lambda kind, text: kind(text)),
    "PosixPath": _PATH,
    "PurePosixPath": _PATH,
}


@functools.cache
def slots_of(kind: type) -> dict[str, Any]:
    declaring = [base for base in reversed(kind.__mro__) if "__slots__" in vars(base)]
    members = ((name, member) for base in declaring for name, member in vars(base).items())
    return {name: member for name, member in members if isinstance(member, MemberDescriptorType)}


def own_dictionary(instance: object) -> dict[str, Any] | None:
    try:
        return object.__getattribute__(instance, "__dict__")  # type: ignore[no-any-return]
    except AttributeError:
        return None


def fields_of(instance: object) -> dict[str, Any]:
    """What an instance holds, read without running any of its code."""
    fields = dict(own_dictionary(instance) or ())
    # `Job[int](...)` leaves this note of `typing` on the instance.
    fields.pop("__orig_class__", None)
    for name, slot in slots_of(type(instance)).items():  # type: ignore[arg-type]
        with contextlib.suppress(AttributeError):
            fields[name] = slot.__get__(instance)
    return fields


def set_field(instance: object, name: str, value: Any) -> None:
    slot, dictionary = slots_of(type(instance)).get(name), own_dictionary(instance)  # type: ignore[arg-type]
    if slot is not None:
        slot.__set__(instance, value)
    elif dictionary is not None:
        dictionary[name] = value
    else:
        raise Unfit(f"a {type(instance).__name__} has no field `{name}`")
