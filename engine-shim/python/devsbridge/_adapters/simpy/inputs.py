"""The inputs of a SimPy model: an item for a store, an amount for a container, or the arguments of a process."""

from __future__ import annotations

import ast
import inspect
import math
from collections.abc import Generator
from typing import Any

import simpy

from ... import ProtocolError
from ..._values import Unfit
from ..._values.conform import Conformer, is_record
from ..._values.shapes import ENVIRONMENT, annotations_of, named_parameters, type_text
from ..._values.usage import called, last_name, makers
from .names import ABSENT, Names
from .outputs import accepts
from .watches import intercept


class Input:
    def __init__(self, port: str, target: Any, names: Names) -> None:
        self.port, self.target, self.names = port, target, names

    def conform(self, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        return value

    def deliver(self, value: Any) -> None:
        raise NotImplementedError


class StoreInput(Input):
    def __init__(self, port: str, target: Any, names: Names) -> None:
        super().__init__(port, target, names)
        if not accepts(target.put, None):
            raise ProtocolError(
                f"a link cannot fill `{port}`, as the `put` of a {type(target).__name__} needs more than an item; link "
                "one of the model's own processes or methods, which `check` lists"
            )
        #: The classes of the items that the model itself has put there.
        self.seen, self.is_delivering = dict.fromkeys(map(type, target.items)), False
        #: Those that its source shows. That is read only if a record or a text arrives.
        self.written: list[type] | None = None
        intercept(target, "put", self.note_put)

    def note_put(self, request: Any, *arguments: Any, **named: Any) -> None:
        if not self.is_delivering and hasattr(request, "item"):
            self.seen[type(request.item)] = None

    def conform(self, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        if not may_infer or not isinstance(value, (dict, str)):
            return value
        if self.written is None:
            self.written = self.names.item_classes(self.port)
        is_ranked = isinstance(self.target, simpy.PriorityStore) and is_record(value) and "priority" in value
        seen = [*self.seen, *self.written, *([simpy.PriorityItem] if is_ranked and "item" in value else [])]
        return conformer.undeclared(value, seen, f"`{self.port}`")

    def deliver(self, value: Any) -> None:
        self.is_delivering = True
        self.target.put(value)
        self.is_delivering = False


class ContainerInput(Input):
    def deliver(self, value: Any) -> None:
        if isinstance(value, bool) or not hasattr(value, "__float__") or not math.isfinite(value):
            raise ProtocolError(f"the container `{self.port}` takes a finite number, and received {value!r}")
        if value != 0:
            (self.target.put if value > 0 else self.target.get)(abs(value))


class ProcessInput(Input):
    """Calls one of the model's functions, and starts the generator that it gives as a process.

    The value need not hold what only the model has, such as its environment and its resources. Those arguments are
    found as the model's own calls of the function name them.
    """

    def __init__(self, port: str, target: Any, names: Names) -> None:
        super().__init__(port, target, names)
        self.parameters, self.types = {one.name: one for one in named_parameters(target)}, annotations_of(target)
        #: For each parameter, the names of the variables that the model passes, and the classes that it makes for it.
        self.variables = {name: [name] for name in self.parameters}
        self.seen: dict[str, list[type]] = {name: [] for name in self.parameters}
        for call, scope in names.usage.calls(target.__name__):
            keywords = ((keyword.arg, keyword.value) for keyword in call.keywords)
            for name, argument in (*zip(self.parameters, call.args), *keywords):
                if name in self.parameters:
                    self.note_argument(name, argument, scope)
        self.found: dict[str, Any] = {}

    def note_argument(self, name: str, argument: ast.expr, scope: ast.AST) -> None:
        self.seen[name] += self.names.usage.classes_made(argument, scope)
        loops = (node for node in ast.walk(scope) if isinstance(node, (ast.For, ast.While)))
        if called(argument) or any(makers(argument, loop) for loop in loops):
            # The model makes a new one for each call, so the value is to be one too.
            self.variables[name] = []
        elif last_name(argument) and self.variables[name]:
            self.variables[name].insert(0, ast.unparse(argument).removeprefix("self."))

    def of_model(self) -> dict[str, Any]:
        for name in (name for name in self.parameters if name not in self.found):
            parts = (self.names.find(variable, self.names.is_part) for variable in self.variables[name])
            part = (
                self.names.environment if name in ENVIRONMENT else next((p for p in parts if p is not ABSENT), ABSENT)
            )
            if part is not ABSENT:
                self.found[name] = part
        return self.found

    def open_parameters(self) -> list[inspect.Parameter]:
        return [one for name, one in self.parameters.items() if name not in self.of_model()]

    def type_text(self) -> str:
        coming = {path.partition(".")[0] for path in self.names.foreseen}
        parameters = [one for one in self.open_parameters() if coming.isdisjoint(self.variables[one.name])]
        kinds = {one.name: self.types.get(one.name) or next(iter(self.seen[one.name]), None) for one in parameters}
        texts = [name if kind is None else f"{name}: {type_text(kind)}" for name, kind in kinds.items()]
        return f"{'process' if inspect.isgeneratorfunction(self.target) else 'call'}({', '.join(texts)})"

    def conform(self, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        """The result has the arguments by their names."""
        parameters = self.open_parameters()
        names, required = [one.name for one in parameters], [one.name for one in parameters if one.default is one.empty]
        if is_record(value) and (len(required) > 1 or (value and set(dict.keys(value)) <= set(self.parameters))):
            arguments = dict(dict.items(value))
        elif isinstance(value, (list, tuple)) and len(required) > 1 and len(value) <= len(names):
            arguments = dict(zip(names, value))
        else:
            arguments = dict.fromkeys(names[:1], value)
        if not set(required) <= set(arguments) <= set(self.parameters):
            raise Unfit(f"it is for a {self.type_text()}, and is {value!r}")
        for name, argument in arguments.items():
            if name in self.types:
                arguments[name] = conformer.declared(argument, self.types[name])
            elif may_infer:
                arguments[name] = conformer.undeclared(argument, self.seen[name], f"`{self.port}`")
            wanted = self.types.get(name) or next(iter(self.seen[name]), None)
            if type(arguments[name]) in (int, float, str, bool) and conformer.is_made_of_fields(wanted):
                raise Unfit(f"it is for a {self.type_text()}, and is {value!r}")
        return arguments

    def deliver(self, value: Any) -> None:
        result = self.target(**{**self.found, **value})
        if isinstance(result, Generator):
            self.names.environment.process(result)


def input_class(target: Any, names: Names) -> type[Input] | None:
    if names.is_resource(target):
        return (
            StoreInput
            if isinstance(target, simpy.Store)
            else ContainerInput
            if isinstance(target, simpy.Container)
            else None
        )
    return ProcessInput if inspect.isroutine(target) and names.classes.is_own(target) else None
