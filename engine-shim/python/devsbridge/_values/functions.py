"""Functions and classes as values. They go by name, since a receiver that can use one has loaded its file too."""

from __future__ import annotations

import inspect
import sys
from typing import Any

from .classes import Classes
from .forms import Unfit


def _defined_in(module: Any, qualified_name: str) -> Any:
    found = module
    for name in qualified_name.split("."):
        found = inspect.getattr_static(found, name, None)
    return found.__func__ if isinstance(found, staticmethod) else found


def name_definition(definition: Any, classes: Classes) -> str:
    if not classes.is_own(definition):
        raise Unfit(f"`{definition.__module__}.{definition.__qualname__}` is not of the model's own code")
    if _defined_in(sys.modules[definition.__module__], definition.__qualname__) is not definition:
        raise Unfit(f"`{definition.__qualname__}` has no name in its file by which a receiver could find it")
    return classes.name_of(definition)


def find_definition(name: str, classes: Classes) -> Any:
    """The function or class of the model's own code that has this name, or `None`. Nothing is imported."""
    if name not in classes.definitions:
        home, _, bare = name.partition(":")
        candidates = (_defined_in(module, bare) for module in classes.own_modules())
        own = [one for one in candidates if (inspect.isfunction(one) or inspect.isclass(one)) and classes.is_own(one)]
        # Federates may import one file under different names.
        of_that_file = [one for one in own if f".{classes.name_of(one)}".endswith(f".{home.rpartition('.')[2]}:{bare}")]
        if not of_that_file:
            classes.on_unknown(name)
            return None
        classes.definitions[name] = next((one for one in own if classes.name_of(one) == name), of_that_file[0])
    return classes.definitions[name]
