"""Gives the values of the key `constants` to a model's top-level assignments, in memory."""

from __future__ import annotations

import ast
import os
from collections.abc import Iterator
from typing import Any

from .._values.usage import targets
from .faults import KeyFault


def _paths(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A table may be the value of a constant, or stand for a class or a module with constants of its own."""
    for name, value in table.items():
        yield prefix + name, value
        if isinstance(value, dict):
            yield from _paths(value, f"{prefix}{name}.")


def _literal(value: Any, former: ast.expr | None = None) -> ast.expr:
    if isinstance(value, dict):
        return ast.Dict([ast.Constant(key) for key in value], list(map(_literal, value.values())))
    if isinstance(value, list):
        kind = ast.Tuple if isinstance(former, ast.Tuple) else ast.List
        return kind(list(map(_literal, value)), ast.Load())
    return ast.Constant(value)


def _assignments(block: list[ast.stmt], prefix: str = "") -> Iterator[tuple[list[ast.stmt], Any, ast.Name, str]]:
    """Each variable that is given a value outside functions and loops, with its block, its statement and its path."""
    for statement in list(block):
        # What is worked out from the variable's former value, as in `RATE = RATE / 60`, must still be worked out.
        reads = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and type(node.ctx) is ast.Load}
        for target in targets(statement):
            for variable in target.elts if isinstance(target, (ast.Tuple, ast.List)) else [target]:
                if isinstance(variable, ast.Name) and variable.id not in reads:
                    yield block, statement, variable, prefix + variable.id
        if isinstance(statement, ast.ClassDef):
            yield from _assignments(statement.body, f"{prefix}{statement.name}.")
        elif isinstance(statement, (ast.If, ast.Try, ast.With)):
            for holder in (statement, *getattr(statement, "handlers", ())):
                for field in ("body", "orelse", "finalbody"):
                    yield from _assignments(getattr(holder, field, []), prefix)


class Constants:
    def __init__(self, table: dict[str, Any], file: str | None) -> None:
        """A bare name is one of the model's `file`, or if that has none such, of the files that it imports."""
        self.values, self.file = dict(_paths(table)), file and os.path.abspath(file)
        self.known: dict[str, None] = {}
        self.used: set[str] = set()
        if self.values and self.file:
            with open(self.file, "rb") as source:
                self.known = {path: None for *_, path in _assignments(ast.parse(source.read(), self.file).body)}
        self.of_model = set(self.known)

    def apply(self, file: str, tree: ast.Module) -> None:
        module = os.path.splitext(os.path.basename(file))[0]
        for block, statement, variable, path in list(_assignments(tree.body)) if self.values else ():
            is_meant = os.path.abspath(file) == self.file or path not in self.of_model
            names = [f"{module}.{path}", *([path] if is_meant else [])]
            self.known.setdefault(names[-1])
            if given := [name for name in names if name in self.values]:
                self.used.update(given)
                self.replace(block, statement, variable, self.values[given[0]])

    @staticmethod
    def replace(block: list[ast.stmt], statement: Any, variable: ast.Name, value: Any) -> None:
        if targets(statement) == [variable]:
            # The author's expression does not run, as it may ask for a command line or an answer.
            statement.value = ast.copy_location(_literal(value, statement.value), statement.value)
        else:
            again = ast.parse(f"{variable.id} = None").body[0]
            assert isinstance(again, ast.Assign)
            again.value = _literal(value)
            for node in ast.walk(again):
                ast.copy_location(node, statement)
            block.insert(block.index(statement) + 1, again)

    def refuse_unused(self) -> None:
        for name, value in self.values.items():
            is_used = any(f"{name}.".startswith(f"{used}.") for used in self.used)
            if not is_used and not (value and isinstance(value, dict)):
                holder = name[: name.rfind(".") + 1]
                near = [known.removeprefix(holder) for known in self.known if known.startswith(holder)]
                raise KeyFault.unknown(f"constants.{name}", "top-level assignment to", name, near or self.known)
