"""Finds a model's data files.

An engine starts in the folder of the federation file, while the model's author ran it in its own folder or in one above
that. A relative path that leads nowhere is therefore tried from those too. That is done in the functions of `os` and in
`open`, on which the rest of the library, NumPy and pandas are built, so that all operations agree on where a file is.
"""

from __future__ import annotations

import builtins
import contextlib
import functools
import glob
import io
import os
import pathlib
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any

_lstat, _iglob, _system = os.lstat, glob.iglob, os.system

_OF_ONE_PATH = (
    *("access", "chdir", "chmod", "chown", "getxattr", "listdir", "listxattr", "lstat", "mkdir", "mkfifo", "open"),
    *("readlink", "removexattr", "scandir", "setxattr", "stat", "statvfs", "truncate", "utime"),
    *("remove", "rmdir", "unlink"),
)
_OF_TWO_PATHS = ("link", "rename", "replace")
_REMOVING = ("remove", "rmdir", "unlink", "rename", "replace")


def _exists(path: str) -> bool:
    try:
        _lstat(path)
    except (OSError, ValueError):
        return False
    return True


class DataFiles:
    def __init__(self, folders: Sequence[str]) -> None:
        """`folders` are the model's own, and then those above it."""
        self.start, self.folders = os.getcwd(), folders
        #: A bare name such as `config` may well be in a folder above by chance, unless data has been found there.
        self.near = {folders[0]}
        #: Where each removed file was. Its name must not pass on to a namesake in another folder.
        self.removed: dict[str, str] = {}

    def relative(self, path: Any) -> str | None:
        """The path as text, if it is one that we look for. A model that has changed its folder knows where it is."""
        if not isinstance(path, (str, bytes, os.PathLike)):
            return None
        text = os.fsdecode(path)
        with contextlib.suppress(OSError):
            if text and not text.startswith(os.sep) and os.getcwd() == self.start:
                return text
        return None

    def candidates(self, text: str) -> list[str]:
        return [folder for folder in self.folders if folder in self.near or os.sep in os.path.normpath(text)]

    def folder_of(self, text: str) -> str | None:
        """The folder from which a path leads to its file, or for a new file, to the folder that is to hold it."""
        above = os.path.normpath(text)
        while self.removed and above:
            if above in self.removed:
                return self.removed[above]
            above = os.path.dirname(above)
        for needed in filter(None, (text, os.path.dirname(text.rstrip(os.sep)))):
            if _exists(needed):
                return self.start
            for folder in self.candidates(text):
                if _exists(os.path.join(folder, needed)):
                    self.near.add(folder)
                    return folder
        return None

    def locate(self, path: Any, otherwise: str | None = None) -> tuple[Any, str | None]:
        text = self.relative(path)
        folder = None if text is None else self.folder_of(text) or otherwise
        if text is None or folder is None or folder == self.start:
            return path, folder
        found = os.path.join(folder, text)
        return os.fsencode(found) if isinstance(path, bytes) else found, folder

    def matches(self, pattern: str, search: Callable[[str | None], Iterator[Any]]) -> Iterator[Any]:
        """What a pattern matches where the engine runs, or else in the first of the model's folders that has any."""
        for folder in (None, *self.candidates(pattern)):
            found = search(folder)
            for first in found:
                yield first
                yield from found
                return

    def install(self) -> None:
        redirected = [_Redirected(open, self, ("file",))]
        redirected += [_Redirected(getattr(os, name), self, ("path",)) for name in _OF_ONE_PATH if hasattr(os, name)]
        redirected += [_Redirected(getattr(os, name), self, ("src", "dst")) for name in _OF_TWO_PATHS]
        redirected += [
            _Redirected(os.path.abspath, self, ("path",)),
            _Redirected(os.path.realpath, self, ("filename",)),
        ]
        replacements = {id(one.__wrapped__): one for one in redirected}
        # Modules that are loaded already may hold these functions under names of their own, as old pathlibs do.
        holders = [builtins, io, os, os.path, *map(sys.modules.get, ("bz2", "tarfile", "tokenize"))]
        for holder in filter(None, [*holders, getattr(pathlib, "_NormalAccessor", None)]):
            for name, value in list(vars(holder).items()):
                if id(value) in replacements:
                    setattr(holder, name, replacements[id(value)])
        for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids):
            able.update([one for one in redirected if one.__wrapped__ in able])
        for name in ("absolute", "resolve"):
            self.redirect_method(name)
        for name in ("glob", "rglob"):
            self.redirect_search(name)
        glob.iglob, os.system = self.iglob, self.system
        for name in {"sqlite3", "subprocess"} & set(sys.modules):
            self.on_import(sys.modules[name])

    def on_import(self, module: ModuleType) -> None:
        """SQLite, and a program that the model starts, open their files by themselves."""
        if module.__name__ == "sqlite3":
            vars(module)["connect"] = _Redirected(module.connect, self, ("database",))
        elif module.__name__ == "subprocess":
            own = module.Popen.__init__

            @functools.wraps(own)
            def start(process: Any, args: Any, *more: Any, **named: Any) -> None:
                folder = self.folder_for(args) if named.get("cwd") is None else self.locate(named["cwd"])[0]
                own(process, args, *more, **({**named, "cwd": folder} if folder else named))

            module.Popen.__init__ = start

    def folder_for(self, command: Any) -> str | None:
        """Where a program must start to find the files that its command line names, if that is not where we are."""
        words = command.split() if isinstance(command, str) else command if isinstance(command, (list, tuple)) else ()
        folders = {self.locate(word)[1] for word in words} - {None}
        return folders.pop() if len(folders) == 1 and self.start not in folders else None

    def system(self, command: Any) -> int:
        folder = self.folder_for(command)
        return _system(command if folder is None else f"cd {shlex.quote(folder)} || exit\n{command}")

    def redirect_method(self, name: str) -> None:
        own = getattr(pathlib.Path, name)

        @functools.wraps(own)
        def method(path: Any, *arguments: Any, **named: Any) -> Any:
            return own(type(path)(self.locate(path)[0]), *arguments, **named)

        setattr(pathlib.Path, name, method)

    def redirect_search(self, name: str) -> None:
        own = getattr(pathlib.Path, name)

        @functools.wraps(own)
        def method(path: Any, pattern: Any, **named: Any) -> Any:
            def search(folder: str | None) -> Iterator[Any]:
                if folder is None:
                    yield from own(path, pattern, **named)
                else:
                    yield from (found.relative_to(folder) for found in own(folder / path, pattern, **named))

            text = self.relative(path)
            return search(None) if text is None else self.matches(os.path.join(text, pattern), search)

        setattr(pathlib.Path, name, method)

    def iglob(self, pathname: Any, **named: Any) -> Iterator[Any]:
        def search(folder: str | None) -> Iterator[Any]:
            if folder is None:
                return _iglob(pathname, **named)
            prefix = os.path.join(folder, "")
            return (found.removeprefix(prefix) for found in _iglob(glob.escape(prefix) + pathname, **named))

        has_root = named.get("root_dir") is not None or named.get("dir_fd") is not None
        is_looked_for = isinstance(pathname, str) and not has_root and self.relative(pathname) is not None
        return self.matches(pathname, search) if is_looked_for else search(None)


class _Redirected:
    """Unlike a function, and like the built-in that it replaces, this does not become a method in a class."""

    __wrapped__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], files: DataFiles, parameters: Sequence[str]) -> None:
        """`parameters` are the first ones of the function, which take paths."""
        functools.update_wrapper(self, function)
        self.files, self.parameters, self.removes = files, parameters, function.__name__ in _REMOVING

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named and any(name.endswith("dir_fd") and value is not None for name, value in named.items()):
            return self.__wrapped__(*arguments, **named)
        listed, folder, sources = list(arguments), None, []
        for place, name in enumerate(self.parameters):
            if place < len(listed) or name in named:
                holder: Any = listed if place < len(listed) else named
                key = place if holder is listed else name
                given = holder[key]
                # A file that gets a new name stays in its folder.
                holder[key], folder = self.files.locate(given, folder)
                sources.append((given, folder))
        result = self.__wrapped__(*listed, **named)
        for given, folder in sources if self.removes else ():
            if folder is not None:
                self.files.removed[os.path.normpath(os.fsdecode(given))] = folder
        return result
