"""The JSON of the pipes, in which infinity and NaN are strings. docs/protocol.md has their spelling."""

from __future__ import annotations

import json
import re
from typing import Any

_WORDS = {'"inf"': "Infinity", '"-inf"': "-Infinity", '"NaN"': "NaN"}
_SPELLINGS = {word: string for string, word in _WORDS.items()}
_SPELLINGS.update({'"inf"': r'"\u0069nf"', '"-inf"': r'"-\u0069nf"', '"NaN"': r'"\u004eaN"'})
# A key matches together with its colon, so it is never taken for a value.
_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"(?:\s*:)?|-?Infinity|NaN')
_dumps = json.JSONEncoder(separators=(",", ":")).encode


def _respelt(line: str, spellings: dict[str, str]) -> str:
    if 'inf"' in line or "NaN" in line or "Infinity" in line:
        return _TOKEN.sub(lambda token: spellings.get(token[0], token[0]), line)
    return line


def encode(message: object) -> str:
    return _respelt(_dumps(message), _SPELLINGS)


def decode(line: bytes) -> Any:
    return json.loads(_respelt(line.decode(), _WORDS))


def name(port: str | float) -> str:
    """A port's name, which `decode` has taken for a float if it is spelt like one."""
    return port if isinstance(port, str) else str(port).replace("nan", "NaN")
