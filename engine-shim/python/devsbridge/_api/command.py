"""Finds and calls the `devsbridge` command, and turns what it says into warnings and exceptions."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from . import janitor

if TYPE_CHECKING:
    from .results import Run, Sweep

COMMAND_VARIABLE = "DEVSBRIDGE_COMMAND"
_BAD_INPUT = 2
#: How long the command gets to end its engines and keep its results.
_PATIENCE_SECONDS = 10
_PROGRESS = re.compile(r"\d+ of \d+ runs(, \d+ failed)?\n")


class Error(Exception):
    """The command did not succeed. The text is its message."""


class InputError(Error, ValueError):
    """The federation or an argument is wrong."""


class RunError(Error, RuntimeError):
    """The run failed. `result` has what it made up to then, if it made anything."""

    def __init__(self, message: str, result: Run | Sweep | None = None) -> None:
        super().__init__(message)
        self.result = result


def find() -> str:
    """The command that was installed with this package comes before any other."""
    if chosen := os.environ.get(COMMAND_VARIABLE):
        return chosen
    for package in metadata.distributions(name="devsbridge", path=[str(Path(__file__).parents[2])]):
        for file in package.files or ():
            if file.name == "devsbridge" and os.path.isfile(path := str(file.locate())):
                return path
    # `pip install --target` moves the command after it has recorded its place.
    folders = [str(Path(__file__).parents[2] / "bin"), os.path.dirname(sys.executable), os.environ.get("PATH", "")]
    found = shutil.which("devsbridge", path=os.pathsep.join(folders))
    if found is None:
        raise Error(f"the `devsbridge` command is not installed; install the wheel, or set {COMMAND_VARIABLE} to it")
    return found


def call(words: list[str], text: str | None = None, stacklevel: int = 2) -> str | None:
    """Gives the message of a run that has failed. `text` is the command's standard input."""
    # Models then run in this Python, with its packages, also in a notebook whose environment was never activated.
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    with tempfile.TemporaryFile() as given:
        given.write((text or "").encode())
        given.seek(0)
        program = find()
        try:
            process = subprocess.Popen(
                [program, *words],
                stdin=given,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env={**os.environ, "PATH": path},
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise Error(f"cannot start {program}: {error}") from None
    before, has_failed, message = f"\n{_listen(process)}".partition("\nerror: ")
    for warning in before.split("\nwarning: ")[1:]:
        warnings.warn(warning.rstrip(), RuntimeWarning, stacklevel=stacklevel)
    message = message.partition("\n\nFor more information")[0].partition("\n\nUsage:")[0].rstrip()
    if process.returncode == _BAD_INPUT:
        raise InputError(message)
    if process.returncode != 0:
        return message if has_failed else f"devsbridge ended with status {process.returncode}{before.rstrip()}"
    return None


def _listen(process: subprocess.Popen[str]) -> str:
    """Passes on a sweep's progress, and gives the rest of standard error. No engine outlives this call."""
    said = []
    release = janitor.guard("process", process.pid)
    try:
        for line in process.stderr or ():
            if _PROGRESS.fullmatch(line):
                print(line, end="", file=sys.stderr, flush=True)
            else:
                said.append(line)
        process.wait()
    except BaseException:
        process.send_signal(signal.SIGINT)
        try:
            process.communicate(timeout=_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            pass
        finally:
            process.kill()
            process.wait()
        raise
    finally:
        release()
        if process.stderr is not None:
            process.stderr.close()
    return "".join(said)
