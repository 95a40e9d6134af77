"""Ends the commands and removes the temporary results of this Python if it dies, as when a notebook's kernel restarts.

A killed process can do neither, so a shell does both. Its script comes down a pipe, which ends when we do, and each
entry is a variable in it.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import shlex
import threading
from typing import Callable

# A command gets ten seconds to end its engines and keep its results. Only then can its folder go.
_SCRIPT = r"""
trap '' HUP INT QUIT TERM TSTP
PATH=/usr/bin:/bin:$PATH
cd /
each() {
    slot=1
    while [ $slot -le $last ]; do
        eval "value=\$$1$slot"
        [ -z "$value" ] || $2 "$value"
        slot=$((slot + 1))
    done
}
ask() { kill -s TERM "$1"; kill -s CONT "$1"; }
is_running() { kill -s 0 "$1" && ! grep -qs ') Z ' "/proc/$1/stat"; }
finish() {
    while is_running "$1"; do
        [ $((tenths += 1)) -le 100 ] || { kill -s KILL "$1"; break; }
        sleep 0.1
    done
}
last=0 tenths=0
trap 'each process ask; each process finish; each folder "rm -rf --"' EXIT
"""

_slots = itertools.count(1)
_starting = threading.Lock()
_pipe: int | None = None


def guard(kind: str, value: object) -> Callable[[], None]:
    """Puts a `process` or a `folder` on the janitor's list, and gives the function that takes it off again."""
    with _starting:
        if _pipe is None:
            _start()
    slot, owner = next(_slots), os.getpid()
    _tell(f"[ $last -gt {slot} ] || last={slot}; {kind}{slot}={shlex.quote(str(value))}\n")
    return lambda: _tell(f"unset {kind}{slot}\n") if os.getpid() == owner else None


def _start() -> None:
    global _pipe
    script, _pipe = os.pipe()
    silence = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    streams = [(os.POSIX_SPAWN_DUP2, script, 0), *silence]
    try:
        os.posix_spawn("/bin/sh", ["sh"], {"PATH": os.environ.get("PATH", "")}, file_actions=streams, setpgroup=0)
    finally:
        os.close(script)
    _tell(_SCRIPT)


def _tell(lines: str) -> None:
    """If someone has killed the janitor, the work goes on without it."""
    if _pipe is not None:
        with contextlib.suppress(OSError):
            os.write(_pipe, os.fsencode(lines))


def _leave_to_the_parent() -> None:
    """A forked process must not hold its parent's pipe open, and starts a janitor of its own."""
    global _pipe, _starting
    if _pipe is not None:
        os.close(_pipe)
    _pipe, _starting = None, threading.Lock()


os.register_at_fork(after_in_child=_leave_to_the_parent)
