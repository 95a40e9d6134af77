"""Finds a model's data files.

An engine starts in the folder of the federation file, while the model's author ran it in its own folder or in one above
that. A relative path that leads nowhere is therefore tried from those too.
"""

from __future__ import annotations

import builtins
import io
import os
import pathlib
from collections.abc import Callable, Sequence
from typing import Any

_exists = os.path.exists


def _found(path: Any, folders: Sequence[str], is_written: bool) -> Any:
    if not isinstance(path, (str, os.PathLike)) or isinstance(text := os.fspath(path), bytes) or os.path.isabs(text):
        return path
    # A new file stays where the engine runs, unless it is meant for a folder that is only beside the model.
    needed = os.path.dirname(text) if is_written else text
    if needed and not _exists(needed):
        # A bare name such as `config` may well be in a folder above by chance.
        for folder in folders if os.path.dirname(os.path.normpath(text)) else folders[:1]:
            if _exists(os.path.join(folder, needed)):
                return os.path.join(folder, text)
    return path


class _Redirected:
    """Unlike a function, and like the built-in that it replaces, this does not become a method in a class."""

    def __init__(self, function: Callable[..., Any], folders: Sequence[str]) -> None:
        self.__wrapped__, self.__name__, self.folders = function, function.__name__, folders

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if not arguments:
            return self.__wrapped__(**named)
        path, *rest = arguments
        mode = rest[0] if rest else named.get("mode", "r")
        is_written = isinstance(mode, str) and not mode.startswith("r")
        return self.__wrapped__(_found(path, self.folders, is_written), *rest, **named)


def look_also_in(folders: Sequence[str]) -> None:
    opener = _Redirected(open, folders)
    for module in (builtins, io):
        setattr(module, "open", opener)  # noqa: B010
    for holder, name in ((os.path, "exists"), (os.path, "isfile"), (os.path, "isdir"), (os, "listdir")):
        setattr(holder, name, _Redirected(getattr(holder, name), folders))

    def redirect(name: str) -> None:
        method = getattr(pathlib.Path, name)
        setattr(pathlib.Path, name, lambda path, **named: method(pathlib.Path(_found(path, folders, False)), **named))

    for name in ("exists", "is_file", "is_dir"):
        redirect(name)
