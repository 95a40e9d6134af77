"""Runs a model's file as its author does."""

from __future__ import annotations

import ast
import functools
import importlib
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from .. import ProtocolError
from .._values.classes import is_installed
from .data_files import DataFiles
from .imports import Imports, OwnLoader, compile_own

_MARKS_OF_A_PROJECT = (".git", "pyproject.toml", "setup.py", "setup.cfg", "README.md", "README.rst", "README")
#: How far above the model its project is looked for.
_MOST_LEVELS = 4


def is_file(source: str) -> bool:
    return source.lower().endswith(".py")


def parse(text: str) -> tuple[str, str | None]:
    """`file.py`, `file.py:Name`, `module` or `module:Name`."""
    source, colon, name = text.rpartition(":")
    return (text, None) if is_file(text) or not colon else (source, name or None)


def _project(path: Path) -> list[Path]:
    """The model's folder, and those above it that belong to the same download."""
    above = list(path.parents)[: _MOST_LEVELS + 1]
    marked = [
        level for level, folder in enumerate(above) if any((folder / mark).exists() for mark in _MARKS_OF_A_PROJECT)
    ]
    last = next((level for level in marked if (above[level] / ".git").exists()), marked[-1] if marked else 0)
    while last + 1 < len(above) and (above[last] / "__init__.py").exists():
        last += 1
    return above[: last + 1]


def _package(path: Path) -> tuple[str, Path] | None:
    """The package of a file that has relative imports, and the folder that holds its top."""
    imports = (node for node in ast.walk(ast.parse(path.read_bytes(), str(path))) if isinstance(node, ast.ImportFrom))
    levels = max((node.level for node in imports), default=0)
    if not levels:
        return None
    while levels < len(path.parents) - 1 and (path.parents[levels] / "__init__.py").exists():
        levels += 1
    root = path.parents[min(levels, len(path.parents) - 1)]
    return ".".join(path.parent.relative_to(root).parts), root


class Loader:
    def __init__(self, imports: Imports) -> None:
        self.imports = imports
        self.data_files: DataFiles | None = None

    def add_search_paths(self, source: str) -> None:
        """Let the model's file find its modules and its data."""
        if is_file(source):
            project = _project(Path(source).absolute())
            self.imports.put_first(str(project[0]))
            later = [Path.cwd(), *project[1:], *(folder / "src" for folder in project if (folder / "src").is_dir())]
            sys.path.extend(str(folder) for folder in later if not is_installed(str(folder)))
            if project != [Path.cwd()]:
                self.data_files = DataFiles([str(folder) for folder in project])
                self.data_files.install()
        else:
            self.imports.put_first(str(Path.cwd()))

    def enter_package(self, path: Path) -> str | None:
        package = _package(path)
        if package is None:
            return None
        sys.path.insert(1, str(package[1]))
        importlib.import_module(package[0])
        return package[0]

    def run_script(self, file: str, words: list[str]) -> None:
        module = ModuleType("__main__")
        module.__file__, sys.argv = file, [file, *words]
        module.__package__ = self.enter_package(Path(file).absolute())
        # The shim's own start goes on running in the module that this replaces.
        sys.modules["__devsbridge_main__"], sys.modules["__main__"] = sys.modules["__main__"], module
        exec(compile_own(file, self.imports.prepare), vars(module))

    def module(self, source: str) -> ModuleType:
        if not is_file(source):
            return importlib.import_module(source)
        path = Path(source).absolute()
        if str(path.parent) not in sys.path:
            sys.path.insert(0, str(path.parent))
        package = self.enter_package(path)
        name = path.stem if package is None else f"{package}.{path.stem}"
        loaded = sys.modules.get(name)
        if loaded is not None and getattr(loaded, "__file__", None) == str(path):
            return loaded
        name = name if loaded is None else f"{name}_model"
        spec = spec_from_file_location(name, path, loader=OwnLoader(name, str(path), self.imports))
        if spec is None or spec.loader is None:
            raise ProtocolError(f"{source} is not a Python file")
        module = sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def codec(self, text: str | None) -> Any:
        if text is None:
            return None
        source, name = parse(text)
        script = sys.modules["__main__"]
        if file := getattr(script, "__file__", None):
            # A codec that imports the script's classes must not run the script again.
            sys.modules.setdefault(Path(file).stem, script)
        codec: Any = self.module(source)
        if name is not None:
            codec = find(codec, name)
            codec = codec() if isinstance(codec, type) else codec
        if not hasattr(codec, "encode") and not hasattr(codec, "decode"):
            raise ProtocolError(f"the codec {text} has neither encode(port, value) nor decode(port, value)")
        return codec


def find(module: ModuleType, name: str) -> Any:
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise ProtocolError(f"{module.__file__} has no `{name}`; it defines {', '.join(own) or 'nothing'}") from None
