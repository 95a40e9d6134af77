"""Where a script's simulation ends, and its closing code begins.

A script may call its simulator in a loop. When the federation ends first, that loop must end too, so that the code
after it can print the results. When the script ends first, the federation must not wait for that code, and in a split
it must not run at all. All of this needs a look at the script's source.
"""

from __future__ import annotations

import ast
import builtins
import os
import sys
from collections.abc import Callable, Iterator
from types import FrameType

from .._values.usage import called, last_name

_LOOPS = (ast.For, ast.While)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
#: An expression in one of these may be evaluated any number of times.
_REPEATERS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.Lambda)
_HANDLE = "__devsbridge__"
_LEAVING = f"try: pass\nexcept {_HANDLE}.LeaveLoop as {_HANDLE}leaving: {_HANDLE}leaving.count_one()"
_SHIM = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")


class LeaveLoop(BaseException):
    """Ends the loops around a call that came after the end of the run."""

    def __init__(self, loops: int) -> None:
        self.loops = loops

    def count_one(self) -> None:
        self.loops -= 1
        if self.loops:
            raise self


def _within(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes that run when this one does. The bodies of its functions do not."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, _FUNCTIONS):
            yield child
            yield from _within(child)


def _spans(node: ast.AST, line: float) -> bool:
    return bool(getattr(node, "lineno", 0) <= line <= getattr(node, "end_lineno", sys.maxsize))


def callers() -> Iterator[FrameType]:
    """The frames from the nearest caller of the shim up to the one that the shim has started."""
    frame, has_left_shim = sys._getframe().f_back, False
    while frame is not None:
        is_of_shim = frame.f_code.co_filename.startswith(_SHIM)
        if is_of_shim and has_left_shim:
            return
        if not is_of_shim:
            has_left_shim = True
            yield frame
        frame = frame.f_back


class Scripts:
    LeaveLoop = LeaveLoop

    def __init__(self, methods: set[str], on_passing: Callable[[float], None]) -> None:
        """`methods` start a simulation. `on_passing` hears the line when a block that may have called one is left."""
        self.methods, self.starters, self.passed = methods, set(methods), on_passing
        #: For each name, the functions and classes that use it.
        self.users: dict[str, set[str]] = {}
        self.trees: dict[str, ast.Module] = {}
        #: For each file, the loops that `LeaveLoop` can end.
        self.loops: dict[str, list[ast.stmt]] = {}
        self.answers: dict[tuple[str, float], bool | None] = {}
        setattr(builtins, _HANDLE, self)

    def prepare(self, file: str, tree: ast.Module) -> None:
        """Note a file of the user's, and add the handlers and hooks to its tree."""
        self.trees[file], self.loops[file] = tree, []
        self.answers.clear()
        self.learn_starters(tree)
        if any(called(node) in self.starters for node in ast.walk(tree)):
            for node in list(ast.walk(tree)):
                for field in ("body", "orelse", "finalbody"):
                    if isinstance(block := getattr(node, field, None), list):
                        block[:] = [new for statement in block for new in self.guarded(file, statement)]

    def learn_starters(self, tree: ast.Module) -> None:
        """A function that calls one of the methods starts a simulation too, and so does another name for one."""
        for node in ast.walk(tree):
            name, used = self.definition(node)
            for one in used:
                if name is not None and one is not None:
                    self.users.setdefault(one, set()).add(name)
        waiting = list(self.starters)
        for starter in waiting:
            waiting += self.users.get(starter, set()) - self.starters
            self.starters.update(waiting)

    def definition(self, node: ast.AST) -> tuple[str | None, list[str | None]]:
        """The name that a node defines, and those that a call of it may call."""
        if isinstance(node, _FUNCTIONS):
            return node.name, [name for name, _ in self.uses(node)]
        if isinstance(node, ast.ClassDef):
            constructors = (one for one in node.body if isinstance(one, _FUNCTIONS) and one.name == "__init__")
            return node.name, [name for one in constructors for name, _ in self.uses(one)]
        if isinstance(node, ast.Assign):
            target, value = last_name(node.targets[0]), node.value
            if called(value) == "partial" and isinstance(value, ast.Call) and value.args:
                value = value.args[0]
            if isinstance(value, ast.Lambda):
                return target, [name for name, _ in self.uses(value)]
            return target, [last_name(value)]
        return (node.asname, [node.name]) if isinstance(node, ast.alias) else (None, [])

    def uses(self, node: ast.AST) -> Iterator[tuple[str | None, ast.expr]]:
        """The names that are called, and those that are handed to a function that may call them."""
        for call in (inner for inner in _within(node) if isinstance(inner, ast.Call)):
            yield called(call), call
            for handed in (*call.args, *(keyword.value for keyword in call.keywords)):
                # `run` and `step` are also common names of numbers.
                if isinstance(handed, ast.Attribute) or last_name(handed) not in self.methods:
                    yield last_name(handed), handed

    def starts(self, node: ast.AST) -> list[ast.expr]:
        return [use for name, use in self.uses(node) if name in self.starters]

    def may_start(self, node: ast.AST) -> bool:
        return bool(self.starts(node))

    def may_start_twice(self, statement: ast.stmt) -> bool:
        starts = self.starts(statement)
        is_repeated = any(isinstance(node, _REPEATERS) and self.may_start(node) for node in _within(statement))
        return is_repeated or len(starts) > 1 or not all(isinstance(start, ast.Call) for start in starts)

    def guarded(self, file: str, statement: ast.stmt) -> list[ast.stmt]:
        if isinstance(statement, (ast.Expr, ast.Assign, ast.AnnAssign)):
            needs_hook = self.may_start_twice(statement)
        else:
            needs_hook = isinstance(statement, (*_LOOPS, ast.If, ast.Try, ast.With)) and self.may_start(statement)
        if not needs_hook:
            return [statement]
        hook = ast.parse(f"{_HANDLE}.passed({statement.end_lineno}.5)").body[0]
        handler = ast.parse(_LEAVING).body[0]
        for node in (*ast.walk(hook), *ast.walk(handler)):
            ast.copy_location(node, statement)
        if not isinstance(statement, _LOOPS) or not isinstance(handler, ast.Try):
            return [statement, hook]
        self.loops[file].append(statement)
        handler.body = [statement]
        return [handler, hook]

    def loops_around_call(self) -> int:
        loops = ((loop, frame.f_lineno) for frame in callers() for loop in self.loops.get(frame.f_code.co_filename, ()))
        return sum(_spans(loop, line) for loop, line in loops)

    def may_call_again(self, line: float | None = None) -> bool | None:
        """Whether the code that is still to run may start a simulation. `line` replaces that of the nearest caller.

        It is `None` where no such call is to be seen, but a library or a decorator stands among the callers.
        """
        answer: bool | None = False
        for frame in callers():
            place, line = (frame.f_code.co_filename, line or frame.f_lineno), None
            if place not in self.answers:
                self.answers[place] = self.starts_after(*place) if place[0] in self.trees else None
            if self.answers[place]:
                return True
            answer = None if self.answers[place] is None else answer
        return answer

    def starts_after(self, file: str, line: float) -> bool | None:
        tree = self.trees[file]
        functions = [node for node in ast.walk(tree) if isinstance(node, _FUNCTIONS) and _spans(node, int(line))]
        scope = functions[-1] if functions else tree
        around = [node for node in _within(scope) if isinstance(node, ast.stmt) and _spans(node, line)]
        if any(isinstance(node, _LOOPS) for node in around) or any(one.lineno > line for one in self.starts(scope)):
            return True
        # A hook's line lies between two statements.
        if line != int(line):
            return False
        here = [node for node in around if not hasattr(node, "body") and self.may_start(node)]
        if len(here) > 1 or any(map(self.may_start_twice, here)):
            return True
        return False if here else None
