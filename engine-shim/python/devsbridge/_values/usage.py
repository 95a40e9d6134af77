"""What a model's own source shows about the names that it uses.

Python declares little. Whether a record is wanted as an object or as a dictionary, and whether a name will lead to
something later in the run, can only be read from the way in which the model is written.
"""

from __future__ import annotations

import ast
import contextlib
import functools
from collections.abc import Iterable, Iterator
from pathlib import Path

from .classes import Classes


def last_name(node: ast.AST) -> str | None:
    """The `c` of `a.b.c`."""
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else None


def called(node: ast.AST) -> str | None:
    return last_name(node.func) if isinstance(node, ast.Call) else None


def targets(node: ast.AST) -> list[ast.expr]:
    """What an assignment gives its value to. Any other node has nothing."""
    if isinstance(node, ast.AnnAssign) and node.value is not None:
        return [node.target]
    return node.targets if isinstance(node, ast.Assign) else []


def assignments(block: ast.AST) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Each variable or attribute to which a block assigns, with the expression that its value comes from."""
    for node in ast.walk(block):
        pairs = [(target, vars(node)["value"]) for target in targets(node)]
        for target, value in pairs:
            if isinstance(target, ast.Tuple):
                pairs += zip(target.elts, value.elts if isinstance(value, ast.Tuple) else [target] * len(target.elts))
            else:
                yield target, value


def makers(variable: ast.AST, block: ast.AST) -> set[str]:
    """The classes and functions whose results a block gives to a variable."""
    own = isinstance(variable, ast.Name) and variable.id
    return {name for target, value in assignments(block) if last_name(target) == own and (name := called(value))}


def _text(node: ast.AST) -> list[str]:
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


class Usage:
    """Each answer is worked out when it is first asked for, as most runs need none."""

    def __init__(self, classes: Classes) -> None:
        self.classes = classes

    @functools.cached_property
    def trees(self) -> list[ast.Module]:
        trees = []
        for file in dict.fromkeys(str(module.__file__) for module in self.classes.own_modules()):
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                trees.append(ast.parse(Path(file).read_bytes()))
        return trees

    def nodes(self) -> Iterator[ast.AST]:
        return (node for tree in self.trees for node in ast.walk(tree))

    @functools.cached_property
    def keys(self) -> set[str]:
        """The texts with which the model looks something up in a dictionary."""
        keys: set[str] = set()
        for node in self.nodes():
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
                keys.update(_text(node.slice))
            elif isinstance(node, ast.Call) and called(node) in ("get", "pop", "setdefault") and node.args:
                keys.update(_text(node.args[0]))
        return keys

    @functools.cached_property
    def attributes(self) -> set[str]:
        """The attributes that it reads."""
        return {node.attr for node in self.nodes() if isinstance(node, ast.Attribute) and type(node.ctx) is ast.Load}

    @functools.cached_property
    def objects(self) -> set[str | None]:
        """The variables and attributes of which it reads an attribute that a dictionary has not."""
        read = (node for node in self.nodes() if isinstance(node, ast.Attribute) and not hasattr(dict, node.attr))
        return {last_name(node.value) for node in read}

    @functools.cached_property
    def unpacked_for(self) -> set[str | None]:
        """The classes and functions that it calls with a dictionary, as in `Job(**fields)`."""
        calls = (node for node in self.nodes() if isinstance(node, ast.Call))
        return {called(call) for call in calls if any(keyword.arg is None for keyword in call.keywords)}

    @functools.cached_property
    def defined(self) -> set[str | None]:
        """The variables, attributes and functions to which it gives a value anywhere."""
        stored = (node for node in self.nodes() if type(getattr(node, "ctx", None)) is ast.Store)
        parameters = (node.arg for node in self.nodes() if isinstance(node, ast.arg))
        return {*map(last_name, stored), *parameters, *self.functions}

    @functools.cached_property
    def indexed(self) -> set[str | None]:
        """The variables and attributes that hold lists or dictionaries."""
        holders = {last_name(node.value) for node in self.nodes() if isinstance(node, ast.Subscript)}
        for node in self.nodes():
            if isinstance(getattr(node, "value", None), (ast.Dict, ast.DictComp)):
                holders.update(map(last_name, targets(node)))
        return holders

    @functools.cached_property
    def functions(self) -> dict[str, list[ast.FunctionDef]]:
        functions: dict[str, list[ast.FunctionDef]] = {}
        for node in self.nodes():
            if isinstance(node, ast.FunctionDef):
                functions.setdefault(node.name, []).append(node)
        return functions

    @functools.cached_property
    def own_classes(self) -> list[type]:
        return self.classes.own()

    def classes_made(self, argument: ast.expr, scope: ast.AST) -> list[type]:
        """The model's classes of which the argument of a call is seen to be a new instance."""
        names = {called(argument), *makers(argument, scope)} - {None}
        return [kind for kind in self.own_classes if kind.__name__ in names] if names else []

    @functools.cached_property
    def all_calls(self) -> dict[str | None, dict[ast.Call, ast.AST]]:
        calls: dict[str | None, dict[ast.Call, ast.AST]] = {}
        for scope in (*(one for namesakes in self.functions.values() for one in namesakes), *self.trees):
            for node in (node for node in ast.walk(scope) if isinstance(node, ast.Call)):
                calls.setdefault(called(node), {}).setdefault(node, scope)
        return calls

    def calls(self, name: str) -> Iterable[tuple[ast.Call, ast.AST]]:
        """Each call of a function or method of this name, with the function or the file that it is in."""
        return self.all_calls.get(name, {}).items()
