"""Plays the wrapper's side of every transcript in this folder to an engine: `python3 play.py COMMAND...`.

docs/protocol.md describes the transcripts, and the model that the engine must run.
"""

from __future__ import annotations

import json
import os
import select
import subprocess
import sys
import tempfile
from pathlib import Path

PATIENCE_SECONDS = 30
# A shim also ends a turn when its 20 ms are over, which can happen to any turn on a busy machine.
ATTEMPTS = 5
LONG_TEXT = "x" * 20_000


class EngineProcess:
    """An engine's process, with the wrapper's ends of its pipes."""

    def __init__(self, command: list[str], folder: Path) -> None:
        pipes = {name: str(folder / name) for name in ("DEVSBRIDGE_IN", "DEVSBRIDGE_OUT")}
        for path in pipes.values():
            os.mkfifo(path)
        # A pipe that is opened both ways does not wait for its other end.
        self.orders, self.replies = (os.open(path, os.O_RDWR) for path in pipes.values())
        self.process = subprocess.Popen(command, env={**os.environ, **pipes}, stderr=subprocess.DEVNULL)
        self.unread = b""

    def write_line(self, line: str) -> None:
        os.write(self.orders, f"{line}\n".encode())

    def read_line(self) -> str:
        """The engine's next line. It is empty if the engine has ended or stays silent."""
        for _ in range(PATIENCE_SECONDS * 100):
            if b"\n" in self.unread:
                break
            has_ended = self.process.poll() is not None
            if select.select([self.replies], [], [], 0.01)[0]:
                self.unread += os.read(self.replies, 1 << 16)
            elif has_ended:
                break
        line, _, self.unread = self.unread.partition(b"\n")
        return line.decode()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self.orders)
        os.close(self.replies)


def is_as_expected(line: str, expected: dict[str, object]) -> bool:
    """Whether a line has the expected fields. `"*"` stands for any value, and a missing `step` for 0."""
    try:
        message = {"step": 0, **json.loads(line)}
    except (ValueError, TypeError):
        return False
    return all(key in message and value in ("*", message[key]) for key, value in expected.items())


def first_difference(transcript: Path, command: list[str]) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        engine = EngineProcess(command, Path(folder))
        try:
            for number, line in enumerate(transcript.read_text().splitlines(), 1):
                speaker, _, message = line.replace("LONG_TEXT", LONG_TEXT).partition(" ")
                if speaker == "wrapper:":
                    engine.write_line(message)
                elif speaker == "engine:" and not is_as_expected(reply := engine.read_line(), json.loads(message)):
                    return f"{transcript.name}:{number}: {line}\n  but it wrote: {reply[:200] or 'nothing'}"
            if rest := engine.read_line():
                return f"{transcript.name}: after the end it wrote: {rest[:200]}"
            return None if engine.process.poll() is not None else f"{transcript.name}: it did not exit"
        finally:
            engine.close()


def main(command: list[str]) -> int:
    failures = 0
    for transcript in sorted(Path(__file__).parent.glob("*.txt")):
        for _ in range(ATTEMPTS):
            difference = first_difference(transcript, command)
            if difference is None:
                break
        print(difference or f"{transcript.name}: ok")
        failures += difference is not None
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
