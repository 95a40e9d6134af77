"""Functions and classes as values. No code is sent, since a receiver that can use one has loaded its file too.

One at the top of a file or of a class goes by its name. A `lambda` or an inner function goes by its place in the file,
with the values that it has captured.
"""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from .classes import Classes
from .forms import Described, Types, Unfit


def _defined_in(module: ModuleType, qualified_name: str) -> Any:
    found: Any = module
    for name in qualified_name.split("."):
        found = inspect.getattr_static(found, name, None)
    return found.__func__ if isinstance(found, staticmethod) else found


@functools.cache
def _functions_at(file: str, name: str, line: int) -> list[CodeType]:
    codes = [compile(Path(file).read_bytes(), file, "exec", dont_inherit=True)]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return [code for code in codes[1:] if (code.co_name, code.co_firstlineno) == (name, line)]


def describe_definition(definition: Any, classes: Classes, visit: Callable[[Any], Described]) -> Types:
    if not classes.is_own(definition):
        raise Unfit(f"`{definition.__module__}.{definition.__qualname__}` is not of the model's own code")
    module, types = sys.modules[definition.__module__], {"name": classes.name_of(definition)}
    if _defined_in(module, definition.__qualname__) is definition:
        return types
    code = getattr(definition, "__code__", None)
    namesakes = [] if code is None else _functions_at(str(module.__file__), code.co_name, code.co_firstlineno)
    if code is None or code not in namesakes:
        raise Unfit(f"`{definition.__qualname__}` is made during the run, so no receiver could find it")
    cells = [cell.cell_contents for cell in definition.__closure__ or ()]
    captured = visit([cells, list(definition.__defaults__ or ()), dict(definition.__kwdefaults__ or {})])
    return {**types, "place": [code.co_name, code.co_firstlineno, namesakes.index(code)], "captured": captured}


def _modules_named(name: str, classes: Classes) -> list[ModuleType]:
    """Federates may import one file under different names. Nothing is imported here."""
    if not classes.modules.get(name):
        own = [module for module in classes.own_modules() if Path(str(module.__file__)).stem == name.rpartition(".")[2]]
        classes.modules[name] = [sys.modules[name]] if classes.is_own_module(name) else own
    return classes.modules[name]


def rebuild_definition(types: Types, classes: Classes, visit: Callable[[Any, Types | None], Any]) -> Any:
    """The result is `None` if the model's own code has no such function or class."""
    home, _, qualified_name = types["name"].partition(":")
    for module in _modules_named(home, classes):
        if "place" not in types:
            found = _defined_in(module, qualified_name)
            if (inspect.isfunction(found) or inspect.isclass(found)) and classes.is_own(found):
                return found
        elif namesakes := _functions_at(str(module.__file__), *types["place"][:2]):
            cells, defaults, named_defaults = visit(*types["captured"])
            code, closure = namesakes[types["place"][2]], tuple(map(CellType, cells))
            function = FunctionType(code, vars(module), None, tuple(defaults), closure)
            function.__qualname__, function.__kwdefaults__ = qualified_name, named_defaults
            return function
    classes.on_unknown(types["name"])
    return None
