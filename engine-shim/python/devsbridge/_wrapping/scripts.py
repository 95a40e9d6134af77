"""Where a script's simulation ends, and its closing code begins.

A script may call its simulator in a loop. When the federation ends first, that loop must end too, so that the code
after it can print the results. In a split that code must not run at all. Both need a look at the script's source.
"""

from __future__ import annotations

import ast
import builtins
import sys
from collections.abc import Callable, Iterator

_LOOPS = (ast.For, ast.While)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_HANDLE = "__devsbridge__"
_LEAVING = f"try: pass\nexcept {_HANDLE}.LeaveLoop as {_HANDLE}leaving: {_HANDLE}leaving.count_one()"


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


def _called(node: ast.AST) -> str | None:
    return getattr(node.func, "attr", getattr(node.func, "id", None)) if isinstance(node, ast.Call) else None


def _spans(node: ast.AST, line: float) -> bool:
    return bool(getattr(node, "lineno", 0) <= line <= getattr(node, "end_lineno", sys.maxsize))


class Scripts:
    LeaveLoop = LeaveLoop

    def __init__(self, methods: set[str], on_passing: Callable[[float], None]) -> None:
        """`methods` start a simulation. `on_passing` hears the line when a block that may have called one is left."""
        self.starters, self.passed = set(methods), on_passing
        self.trees: dict[str, ast.Module] = {}
        #: For each file, the loops that `LeaveLoop` can end.
        self.loops: dict[str, list[ast.stmt]] = {}
        self.answers: dict[tuple[str, float], bool] = {}
        setattr(builtins, _HANDLE, self)

    def prepare(self, file: str, tree: ast.Module) -> None:
        """Note a file of the user's, and add the handlers and hooks to its tree."""
        self.trees[file], self.loops[file] = tree, []
        self.answers.clear()
        self.learn_starters()
        if any(_called(node) in self.starters for node in ast.walk(tree)):
            for node in list(ast.walk(tree)):
                for field in ("body", "orelse", "finalbody"):
                    if isinstance(block := getattr(node, field, None), list):
                        block[:] = [new for statement in block for new in self.guarded(file, statement)]

    def learn_starters(self) -> None:
        """A function that calls one of the methods starts a simulation too."""
        functions = [node for tree in self.trees.values() for node in ast.walk(tree) if isinstance(node, _FUNCTIONS)]
        while found := {one.name for one in functions if one.name not in self.starters and self.may_start(one)}:
            self.starters |= found

    def may_start(self, node: ast.AST, after: float = 0) -> bool:
        return any(_called(inner) in self.starters and getattr(inner, "lineno", 0) > after for inner in _within(node))

    def guarded(self, file: str, statement: ast.stmt) -> list[ast.stmt]:
        if not isinstance(statement, (*_LOOPS, ast.If, ast.Try, ast.With)) or not self.may_start(statement):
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

    def callers(self) -> Iterator[tuple[str, float]]:
        frame = sys._getframe().f_back
        while frame is not None:
            if frame.f_code.co_filename in self.trees:
                yield frame.f_code.co_filename, frame.f_lineno
            frame = frame.f_back

    def loops_around_call(self) -> int:
        return sum(_spans(loop, line) for file, line in self.callers() for loop in self.loops[file])

    def may_call_again(self, line: float | None = None) -> bool:
        """Whether the code that is still to run may start a simulation. `line` replaces that of the nearest caller."""
        for file, own_line in self.callers():
            place, line = (file, line or own_line), None
            if place not in self.answers:
                self.answers[place] = self.starts_after(*place)
            if self.answers[place]:
                return True
        return False

    def starts_after(self, file: str, line: float) -> bool:
        tree = self.trees[file]
        functions = [node for node in ast.walk(tree) if isinstance(node, _FUNCTIONS) and _spans(node, int(line))]
        scope = functions[-1] if functions else tree
        is_in_loop = any(isinstance(node, _LOOPS) and _spans(node, line) for node in _within(scope))
        return is_in_loop or self.may_start(scope, after=line)
