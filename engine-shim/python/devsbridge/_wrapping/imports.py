"""Watches imports, so that an engine is patched only when the model imports it, and in whichever copy that is.

No file is changed. Where a file needs a change to run on this Python, that is made in memory.
"""

from __future__ import annotations

import ast
import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source
from types import CodeType, ModuleType

from .._values.classes import is_installed, is_of_an_engine
from . import python2

#: Changes the tree of one of the user's files before it is compiled.
Preparation = Callable[[str, ast.Module], None]
#: Besides the engines, these modules are adjusted when they are imported.
_ADJUSTED = ("numpy.random", "sqlite3", "subprocess")


def compile_own(file: str, prepare: Preparation) -> CodeType:
    with open(file, "rb") as source:
        tree = ast.parse(source.read(), file)
    prepare(file, tree)
    return compile(ast.fix_missing_locations(tree), file, "exec", dont_inherit=True)


class Imports(MetaPathFinder):
    def __init__(self, prepare: Preparation, on_import: Callable[[ModuleType], None]) -> None:
        self.prepare, self.on_import = prepare, on_import
        #: The model's folder, and the modules of the standard library that files in it hide.
        self.folder: str | None = None
        self.hidden: dict[str, ModuleType | None] = {}
        self.is_in_engine = False
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)

    def put_first(self, folder: str) -> None:
        """Let a folder's files come before all other modules, as they do for a script in it."""
        self.folder = folder
        standard = os.path.dirname(os.__file__)
        for name, extension in map(os.path.splitext, os.listdir(folder)):
            is_standard = any(
                os.path.exists(os.path.join(standard, name + ending)) for ending in (".py", "/__init__.py")
            )
            if extension == ".py" and is_standard and name not in ("os", "io", "abc", "site", "stat", "codecs"):
                self.hidden[name] = sys.modules.pop(name, None)
        sys.path.insert(0, folder)

    @contextlib.contextmanager
    def standard_library_first(self) -> Iterator[None]:
        """An engine means the standard `queue`, also where the model has a `queue.py`."""
        if self.is_in_engine or not self.hidden or self.folder not in sys.path:
            yield
            return
        own = self.swap(self.hidden)
        place, self.is_in_engine = sys.path.index(self.folder), True
        sys.path.append(sys.path.pop(place))
        try:
            yield
        finally:
            sys.path.remove(self.folder)
            sys.path.insert(place, self.folder)
            self.hidden, self.is_in_engine = self.swap(own), False

    @staticmethod
    def swap(modules: dict[str, ModuleType | None]) -> dict[str, ModuleType | None]:
        former = {name: sys.modules.pop(name, None) for name in modules}
        sys.modules.update({name: module for name, module in modules.items() if module is not None})
        return former

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and type(spec.loader) is SourceFileLoader and spec.origin is not None:
            if is_of_an_engine(name) or python2.is_of_pypdevs(spec.origin) or name in _ADJUSTED:
                spec.loader = EngineLoader(name, spec.origin, self)
            elif not is_installed(spec.origin):
                spec.loader = OwnLoader(name, spec.origin, self)
        return spec


class OwnLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, imports: Imports) -> None:
        super().__init__(name, path)
        self.imports = imports

    def get_code(self, fullname: str) -> CodeType | None:
        return compile_own(self.path, self.imports.prepare)


class EngineLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, imports: Imports) -> None:
        super().__init__(name, path)
        self.imports = imports

    def get_code(self, fullname: str) -> CodeType | None:
        if python2.is_of_pypdevs(self.path):
            source = decode_source(self.get_data(self.path))
            mended = python2.mend_engine(source, fullname.rpartition(".")[0])
            if mended != source:
                return compile(mended, self.path, "exec", dont_inherit=True)
        return super().get_code(fullname)

    def exec_module(self, module: ModuleType) -> None:
        if self.name.startswith("devsbridge."):
            super().exec_module(module)
            return
        with self.imports.standard_library_first():
            super().exec_module(module)
            self.imports.on_import(module)
