"""PythonPDEVS and its models were written for Python 2. These changes let them mean the same on Python 3."""

from __future__ import annotations

import ast
import functools
import os
import re

from .._values.usage import last_name

_MENDS = [
    # `async` has become a keyword.
    (r"\basync\b(?! +(def|for|with)\b)", "asynchronous"),
    # Python 2 could order any objects. The order is of no account, as `select` gets them by name.
    (r"\bimminent\.sort\(\)", "pass"),
    (r"\.iteritems\(\)", ".items()"),
    (r"\.itervalues\(\)", ".values()"),
    (r"\.isAlive\(", ".is_alive("),
    (r"\btime\.clock\(", "time.perf_counter("),
    (r"\bcollections\.Callable\b", "__import__('typing').Callable"),
    (r"\binspect\.getargspec\(", "inspect.getfullargspec("),
    (r"\bfrom schedulers\.", "from {package}.schedulers."),
    # Since Python 3.13, what `exec` imports in a function is not seen by the `eval` after it.
    (r"""\bexec\((["']from .* import .*["'] % [^\n]*)\)$""", r"exec(\1, globals())"),
]
_LIST_METHODS = {"append", "extend", "insert", "pop", "remove", "reverse", "sort"}


@functools.cache
def _is_pypdevs(folder: str) -> bool:
    return all(os.path.exists(os.path.join(folder, name)) for name in ("DEVS.py", "solver.py", "basesimulator.py"))


def is_of_pypdevs(file: str) -> bool:
    """It is on no registry, so its copies go by many names."""
    folder = os.path.dirname(file)
    return _is_pypdevs(folder) or _is_pypdevs(os.path.dirname(folder))


def mend_engine(source: str, package: str) -> str:
    for pattern, replacement in _MENDS:
        source = re.sub(pattern, replacement.replace("{package}", package), source, flags=re.MULTILINE)
    return source


def mend_model(tree: ast.Module) -> list[tuple[int, str]]:
    """`range` gave a list. A model that changes the result as one would fail without this.

    The result has the line of each mend, and what it was.
    """
    nodes, mends = list(ast.walk(tree)), []
    changed = {
        last_name(node.value) for node in nodes if isinstance(node, ast.Attribute) and node.attr in _LIST_METHODS
    }
    for node in nodes:
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
            is_range = isinstance(node.value.func, ast.Name) and node.value.func.id == "range"
            if is_range and (name := last_name(node.targets[0])) in changed - {None}:
                node.value = ast.copy_location(ast.List([ast.Starred(node.value, ast.Load())], ast.Load()), node.value)
                mends.append((node.lineno, f"`{name}` gets a list from `range`, as it did in Python 2"))
    return sorted(mends)


def explain(error: BaseException) -> str | None:
    """What to do about an error that shows a file to be written for Python 2."""
    if not isinstance(error, SyntaxError) or not error.msg.startswith("Missing parentheses in call to"):
        return None
    return (
        f"{error.filename}:{error.lineno} is written for Python 2, and devsbridge needs Python 3.9 or later; convert "
        "the model, for example with `2to3`"
    )
