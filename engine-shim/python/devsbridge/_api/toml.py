"""Python's values as TOML. The standard library only reads it, and this package depends on nothing else."""

from __future__ import annotations

import datetime
import json
import os
from collections.abc import Mapping
from typing import Any

from .command import InputError


def value(thing: Any) -> str:
    # NumPy's numbers and arrays, and pandas's series, all have this method.
    thing = thing.tolist() if hasattr(thing, "tolist") else thing
    if isinstance(thing, bool):
        return str(thing).lower()
    if isinstance(thing, (int, float)):
        return int.__repr__(thing) if isinstance(thing, int) else float.__repr__(thing)
    if isinstance(thing, (str, os.PathLike)):
        return json.dumps(os.fspath(thing), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(thing, (datetime.date, datetime.time)):
        return thing.isoformat()
    if isinstance(thing, Mapping):
        return "{ " + ", ".join(_pairs(thing)) + " }"
    if isinstance(thing, (list, tuple, range)):
        return "[" + ", ".join(map(value, thing)) + "]"
    raise InputError(f"a federation holds numbers, texts, lists and dictionaries, and not {thing!r}")


def _pairs(table: Mapping[Any, Any]) -> list[str]:
    return [f"{value(str(key))} = {value(item)}" for key, item in table.items()]


def document(federation: Mapping[str, Any]) -> str:
    """Each link, and each key of a federate, gets a line of its own, since errors quote that."""
    top = {"name": "federation", **{key: item for key, item in federation.items() if item is not None}}
    federates = top.get("federates")
    if not isinstance(federates, Mapping) or not all(isinstance(entry, Mapping) for entry in federates.values()):
        raise InputError('a federation needs "federates": a dictionary with a dictionary for each federate')
    del top["federates"]
    lines = []
    if isinstance(top.get("links"), (list, tuple)):
        lines += ["links = [", *(f"  {value(link)}," for link in top.pop("links")), "]"]
    lines += _pairs(top)
    for name, entry in federates.items():
        given = {key: item for key, item in entry.items() if item is not None}
        lines += [f"[federates.{value(str(name))}]", *_pairs(given)]
    return "\n".join(lines) + "\n"
