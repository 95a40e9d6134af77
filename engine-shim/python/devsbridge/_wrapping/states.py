"""The final states of a model's components, for `verify`.

Components that share a variable can give other results when they are split, and yet pass the same events.
"""

from __future__ import annotations

import enum
import os
from collections import deque
from typing import Any

from .._json import encode
from .._values import PLAIN, Classes
from .._values.forms import fields_of

FOLDER_VARIABLE = "DEVSBRIDGE_STATES"
MOST_FIELDS = 20_000
#: The engines keep their books in these fields of a model.
_OF_ENGINES = {
    *("parent", "server", "elapsed", "global_time", "model_id", "_SystemObject__object_id"),
    *("time_last", "time_next", "my_input", "my_output", "select_hierarchy"),
    *("timeLast", "timeNext", "myInput", "myOutput", "selectHierarchy"),
}


def _state(component: Any, others: set[int], classes: Classes) -> dict[str, Any]:
    """Each number and text that the component holds, under the path that leads to it."""
    state, waiting = {}, deque((path, value, others) for path, value in _fields(component, ""))
    for _ in range(MOST_FIELDS):
        if not waiting:
            break
        path, value, above = waiting.popleft()
        parts: list[tuple[str, Any]] = []
        if type(value) in PLAIN or isinstance(value, enum.Enum):
            state[path] = value.name if isinstance(value, enum.Enum) else value
        elif id(value) in above:
            # A split has copies where the whole model has one object, so only a cycle may cut a path short.
            continue
        elif isinstance(value, (list, tuple, deque)):
            parts = [(f"{path}.{index}", item) for index, item in zip(range(MOST_FIELDS), value)]
        elif isinstance(value, dict):
            parts = [(f"{path}.{key}", item) for key, item in dict.items(value) if type(key) in PLAIN]
        elif classes.is_own(type(value)):
            parts = _fields(value, f"{path}.")
        if parts:
            above = above | {id(value)}
            waiting.extend((inner, part, above) for inner, part in parts)
    return state


def _fields(instance: Any, prefix: str) -> list[tuple[str, Any]]:
    return [(prefix + name, value) for name, value in fields_of(instance).items() if name not in _OF_ENGINES]


def write_states(components: dict[str, Any], names: list[str], classes: Classes) -> None:
    folder = os.environ.get(FOLDER_VARIABLE)
    if not folder:
        return
    others = set(map(id, components.values()))
    for name in names:
        with open(os.path.join(folder, f"{name}.json"), "w") as file:
            file.write(encode(_state(components[name], others, classes)))
