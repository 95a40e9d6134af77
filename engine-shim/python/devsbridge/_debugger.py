"""Runs a Python engine under pdb, for `replay --debugger pdb`. The wrapper sends SIGINT where it is to stop."""

from __future__ import annotations

import os
import pdb
import runpy
import signal
import sys
import traceback
from types import FrameType, TracebackType

from ._values.classes import is_installed
from ._wrapping.python2 import is_of_pypdevs

_SHIM = os.path.dirname(__file__)


def _is_own(file: str) -> bool:
    return not (file.startswith(("<", _SHIM)) or is_installed(file) or is_of_pypdevs(file))


class Debugger(pdb.Pdb):
    """It stops at the model's own next line, wherever it was interrupted. From there `step` goes anywhere."""

    is_seeking = False

    def seek(self, frame: FrameType | None) -> None:
        self.is_seeking = True
        self.set_trace(frame)

    def stop_here(self, frame: FrameType) -> bool:
        return _is_own(frame.f_code.co_filename) if self.is_seeking else bool(super().stop_here(frame))

    def user_call(self, frame: FrameType, argument_list: None) -> None:
        if not self.is_seeking:
            super().user_call(frame, argument_list)

    def user_line(self, frame: FrameType) -> None:
        self.is_seeking = False
        super().user_line(frame)

    def sigint_handler(self, signum: int, frame: FrameType | None) -> None:
        self.seek(frame)

    def set_quit(self) -> None:
        # The model or its engine might catch the exception with which pdb leaves.
        os.kill(os.getpid(), signal.SIGKILL)

    def post_mortem(self, kind: type[BaseException], error: BaseException, frames: TracebackType | None) -> None:
        traceback.print_exception(kind, error, frames)
        sys.settrace(None)
        self.reset()
        self.interaction(None, frames)


def main() -> None:
    """The arguments are `now` or `later`, and then what the interpreter was to be given."""
    _, when, *words = sys.argv
    # The interpreter's own flags, such as -u, change nothing that is debugged.
    while words[0].startswith("-") and words[0] not in ("-c", "-m"):
        del words[0]
    if path := os.environ.get("DEVSBRIDGE_STDIN"):
        debugger = Debugger(stdin=os.fdopen(os.dup(0)), stdout=sys.stdout)
        os.dup2(os.open(path, os.O_RDONLY), 0)
    else:
        debugger = Debugger()
    sys.excepthook = debugger.post_mortem
    signal.signal(signal.SIGINT, debugger.sigint_handler)
    if when == "now":
        debugger.seek(sys._getframe())
    if words[0] == "-c":
        sys.argv = ["-c", *words[2:]]
        exec(words[1], {"__name__": "__main__"})
    elif words[0] == "-m":
        sys.argv = words[1:]
        sys.path.insert(0, os.getcwd())
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = words
        sys.path.insert(0, os.path.dirname(os.path.abspath(words[0])))
        runpy.run_path(words[0], run_name="__main__")
