"""Calls what `model` names with its `arguments`."""

from __future__ import annotations

import enum
import inspect
from collections.abc import Callable
from typing import Any

from .. import ProtocolError
from .._values import Unfit
from .._values.conform import Conformer, UnknownField, is_record
from .._values.shapes import annotations_of, named_parameters
from .faults import KeyFault


def _nested(table: dict[str, Any], is_table: Callable[[str], bool]) -> dict[str, Any]:
    """`--set` gives a field of a table that is not in the file as one name with dots."""
    nested = {name: value for name, value in table.items() if "." not in name or not is_table(name.partition(".")[0])}
    for name in (name for name in table if name not in nested):
        outer, _, inner = name.partition(".")
        if isinstance(nested.setdefault(outer, {}), dict):
            nested[outer] = {**nested[outer], inner: table[name]}
        else:
            nested[name] = table[name]
    return nested


class Factory:
    """A class, a function, or a model that the file has made."""

    def __init__(self, name: str, target: Any, arguments: list[Any] | dict[str, Any], conformer: Conformer) -> None:
        self.name, self.target, self.conformer = name, target, conformer
        self.listed, named = (arguments, {}) if isinstance(arguments, list) else ([], arguments)
        self.parameters = named_parameters(target)
        self.named = _nested(named, {one.name for one in self.parameters}.__contains__)
        #: Names that are for a later call, and so are not misspelt.
        self.others: list[str] = []

    def signature(self) -> inspect.Signature | None:
        try:
            return inspect.signature(self.target)
        except (TypeError, ValueError):
            return None

    def __call__(self, *first: Any) -> Any:
        if not callable(self.target):
            if self.listed or self.named:
                raise ProtocolError(f"`{self.name}` is a model that is made already, so it takes no `arguments`")
            return self.target
        make: Callable[..., Any] = self.target
        signature = self.signature()
        if signature is None:
            return make(*first, *self.listed, **self.named)
        call = self.bind(signature, first)
        hints = annotations_of(make.__init__ if isinstance(make, type) else make)  # type: ignore[misc]
        for parameter in self.parameters:
            if parameter.name in call.arguments:
                value = call.arguments[parameter.name]
                call.arguments[parameter.name] = self.conform(parameter, value, hints.get(parameter.name))
        return make(*call.args, **call.kwargs)

    def bind(self, signature: inspect.Signature, first: tuple[Any, ...]) -> inspect.BoundArguments:
        parameters, known = signature.parameters.values(), [one.name for one in self.parameters]
        if not any(one.kind is one.VAR_KEYWORD for one in parameters):
            for name in (name for name in self.named if name not in known):
                raise KeyFault.unknown(f"arguments.{name}", "argument", name, [*known, *self.others])
        try:
            return signature.bind(*first, *self.listed, **self.named)
        except TypeError as error:
            names = ", ".join(str(parameter.replace(annotation=parameter.empty)) for parameter in parameters)
            raise ProtocolError(
                f"`{self.name}({names})` cannot be called: {error}; give its `arguments`, as a list or a table"
            ) from None

    def conform(self, parameter: inspect.Parameter, value: Any, wanted: Any) -> Any:
        """A table becomes the model's own object where it takes one, and a name becomes the member of an enum."""
        key, is_text = f"arguments.{parameter.name}", isinstance(value, str)
        if is_text and wanted is None and isinstance(parameter.default, enum.Enum):
            wanted = type(parameter.default)
        has_tables = is_record(value) or (isinstance(value, list) and any(map(is_record, value)))
        try:
            if wanted is not None:
                return self.conformer.declared(value, wanted) if is_text or has_tables else value
            return self.conformer.undeclared(value, self.likely_classes(parameter), f"`{key}`") if has_tables else value
        except UnknownField as unknown:
            path = ".".join([parameter.name, *map(str, unknown.path), unknown.name])
            raise KeyFault.unknown(f"arguments.{path}", "argument", path, unknown.known) from None
        except Unfit as unfit:
            raise KeyFault(key, f"`{parameter.name}` cannot be made: {unfit}") from None

    def likely_classes(self, parameter: inspect.Parameter) -> list[type]:
        """That of its default, or those that are named as it is, as `Params` and `SimParameters` are for `param`."""
        if parameter.default is not parameter.empty and parameter.default is not None:
            return [type(parameter.default)]
        stem = parameter.name.replace("_", "").lower().removesuffix("s")
        if parameter.name in self.conformer.usage.indexed:
            return [dict]
        if parameter.name not in self.conformer.usage.objects:
            return []
        namesakes = [kind for kind in self.conformer.classes.own() if len(stem) > 2 and stem in kind.__name__.lower()]
        return sorted((kind for kind in namesakes if kind is not self.target), key=lambda kind: len(kind.__name__))
