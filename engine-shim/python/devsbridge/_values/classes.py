"""The classes that a message may name: those of the model's own code that are loaded already."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

from .forms import own_dictionary

_STANDARD_LIBRARY = os.path.join(os.path.dirname(os.__file__), "")
_ENGINES = ("xdevs", "pyjevsim", "pypdevs", "simpy", "devsimpy", "DEVSKernel", "devsbridge")
#: The parts of engines that are models or messages.
_OF_MODELS = ("xdevs.examples", "xdevs.celldevs.inout")


def is_installed(file: str) -> bool:
    return file.startswith(_STANDARD_LIBRARY) or not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))


def is_of_an_engine(module: str) -> bool:
    return module.partition(".")[0] in _ENGINES and not _is_within(module, _OF_MODELS)


def _is_within(module: str, packages: Iterable[str]) -> bool:
    return any(module == package or module.startswith(package + ".") for package in packages)


def _loaded_classes() -> list[type]:
    found: dict[int, type] = {}
    waiting: list[type] = [object]
    while waiting:
        derived: list[type] = type.__subclasses__(waiting.pop())
        for kind in derived:
            if id(kind) not in found:
                found[id(kind)] = kind
                waiting.append(kind)
    return list(found.values())


class Classes:
    def __init__(self) -> None:
        #: Installed code is the model's own if it is in one of these packages or folders.
        self.packages = set(_OF_MODELS)
        self.folders: set[str] = set()
        #: Objects of which each federate has its own, such as SimPy's environment, by their name in `types`.
        self.stand_ins: dict[str, Any] = {}
        #: Hears the name of each class that a message names and the model does not have.
        self.on_unknown: Callable[[str], None] = lambda name: None
        self._found: dict[str, type | None] = {}
        self._modules_seen = 0
        #: The modules that the functions in messages have named.
        self.modules: dict[str, list[ModuleType]] = {}
        #: How each class is sent. `describe` fills this.
        self.forms: dict[type, Any] = {}

    def add_packages_of(self, kinds: Iterable[type]) -> None:
        """Count the packages that hold these classes of the model as its own code."""
        for module in {kind.__module__ for kind in kinds}:
            file = getattr(sys.modules.get(module), "__file__", None) or _STANDARD_LIBRARY
            is_standard = file.startswith(_STANDARD_LIBRARY) and "site-packages" not in file
            if not is_standard and module.partition(".")[0] not in _ENGINES:
                self.packages.add(module.partition(".")[0])

    def is_own(self, definition: Any) -> bool:
        """Whether a class or a function is of the model's own code."""
        return self.is_own_module(getattr(definition, "__module__", None))

    def is_own_module(self, module: Any) -> bool:
        if not isinstance(module, str) or is_of_an_engine(module) or module == "__devsbridge_main__":
            return False
        file = (own_dictionary(sys.modules.get(module)) or {}).get("__file__")
        if not isinstance(file, str) or not file.endswith((".py", ".pyc")):
            return False
        return not is_installed(file) or _is_within(module, self.packages) or os.path.dirname(file) in self.folders

    def own_modules(self) -> list[ModuleType]:
        return [module for name, module in list(sys.modules.items()) if self.is_own_module(name)]

    def own(self) -> list[type]:
        return [kind for kind in _loaded_classes() if self.is_own(kind)]

    def name_of(self, kind: Any) -> str:
        module = kind.__module__
        if module == "__main__":
            # One federate's script may be another's module.
            module = os.path.splitext(os.path.basename(sys.modules[module].__file__ or module))[0]
        return f"{module}:{kind.__qualname__}"

    def find(self, name: str) -> Any:
        """The class of this name, or `None`. Nothing is imported."""
        if self._modules_seen != len(sys.modules):
            self._found = {known: kind for known, kind in self._found.items() if kind is not None}
            self._modules_seen = len(sys.modules)
        if name not in self._found:
            self._found[name] = self._search(name)
            if self._found[name] is None:
                self.on_unknown(name)
        return self._found[name]

    def _search(self, name: str) -> type | None:
        """Federates may import one file under different names, or each have a copy of a class."""
        bare = name.partition(":")[2]
        namesakes = [kind for kind in _loaded_classes() if kind.__qualname__ == bare and self.is_own(kind)]
        exact = [kind for kind in namesakes if self.name_of(kind) == name]
        if exact:
            # A decorator such as `dataclass(slots=True)` leaves the class that it replaced behind.
            return getattr(sys.modules[exact[-1].__module__], bare, exact[-1]) if len(exact) > 1 else exact[0]
        stem = name.partition(":")[0].rpartition(".")[2]
        of_that_file = [kind for kind in namesakes if f".{self.name_of(kind)}".endswith(f".{stem}:{bare}")]
        near = of_that_file or namesakes
        return self._search(self.name_of(near[0])) if len({self.name_of(kind) for kind in near}) == 1 else None
