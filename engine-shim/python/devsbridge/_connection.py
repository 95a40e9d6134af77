"""The link to the wrapper."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterable
from time import monotonic
from types import TracebackType
from typing import TYPE_CHECKING, Any, NamedTuple

from ._json import decode, encode, name
from ._values import PLAIN, Classes, Described, Types, Unfit, describe, rebuild

if TYPE_CHECKING:
    from ._simulator import Simulator

# Times within this factor may be one time in a federation that counts in another unit, so the wrapper numbers the step.
ONLY_ROUNDING = 1 + 1e-14
# A turn of running ahead ends after this long, so that the wrapper never takes work for silence,
TURN_SECONDS = 0.02
# and after this much output, so that the wrapper can hold a fast producer back.
TURN_BYTES = 32 << 10
# An output uses up `quiet_until`, so an engine that promises ends its turn this many events after its latest output.
EVENTS_UNTIL_RENEWAL = 1024

_BETWEEN, _COLLECTING, _BAG_HERE, _RECEIVED, _ENDED = range(5)
_NO_LEAVE = (-math.inf, 0)


class Event(NamedTuple):
    """A value on a port. A plain pair serves as well."""

    port: str
    value: Any


class Cycle(NamedTuple):
    """One simulation cycle. If it is not `due`, an input came before the event that was asked for."""

    time: float
    due: bool


class ProtocolError(Exception):
    """The services were used out of order, a value cannot be sent, or the wrapper has gone."""


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, ProtocolError) else f"its model raised {error!r}"


class Connection:
    """The four services of Nutaro's DEVS middleware. `None` for a list of ports stands for any name.

    As a context manager it reports an exception to the wrapper, with the time at which it happened.
    `lookahead` and `quiet_until` may be set between cycles; docs/protocol.md says what they promise.
    """

    _FEATURES: tuple[str, ...] = ("bags", "run_ahead", "units", "floats")

    def __init__(self, inputs: Iterable[str] | None = None, outputs: Iterable[str] | None = None) -> None:
        if "DEVSBRIDGE_IN" not in os.environ:
            raise ProtocolError("name this program in a federation file, and start it with `devsbridge run`")
        self._reader = open(os.environ["DEVSBRIDGE_IN"], "rb")  # noqa: SIM115
        self._writer = open(os.environ["DEVSBRIDGE_OUT"], "wb")  # noqa: SIM115
        self.lookahead: float | None = None
        self.quiet_until: float | None = None
        self._phase = _BETWEEN
        self._now = (-1.0, 0)
        # The latest stamp that the wrapper knows the engine to have reached.
        self._told = self._now
        self._due = False
        self._bag: list[Event] = []
        self._bound = _NO_LEAVE
        self._feedback: float | None = None
        self._turn_ends = 0.0
        self._turn_bytes = 0
        self._events_left = math.inf
        self._max_step = math.inf
        # The time up to which the federation was to run, once it has ended well.
        self._until: float | None = None
        # The latest `quiet_until` that the model has held since its last input, whether or not a request carried it.
        self._promised = -math.inf
        hello = {
            "type": "Hello",
            "inputs": None if inputs is None else list(inputs),
            "outputs": None if outputs is None else list(outputs),
            "features": self._FEATURES,
        }
        self._unsent = [encode({**hello, **self._introduction()})]
        self._classes = Classes()
        self._classes.on_unknown = self._warn_of_unknown

    def start_cycle(self, next_event: float | None) -> Cycle | None:
        """Name the time of the next event (`None` or infinity if idle) and wait. `None` ends the run."""
        if self._phase != _BETWEEN:
            if self._phase == _ENDED:
                return None
            raise ProtocolError("start_cycle came before end_cycle")
        time = math.inf if next_event is None else float(next_event)
        if self._runs_ahead(time, self.quiet_until):
            self._due, self._phase = True, _BAG_HERE
        else:
            self._request(time)
        return None if self._phase == _ENDED else Cycle(self._now[0], self._due)

    def generate_events(self, events: Iterable[tuple[str, Any]]) -> None:
        """Send outputs of this cycle, which must be due."""
        for port, value in events:
            if not self._due or self._phase not in (_COLLECTING, _BAG_HERE):
                raise ProtocolError("outputs belong to a cycle that is due, before receive_events")
            time, step = self._told = self._now
            output = {"type": "OutputAvailable", "time": time, "step": step, "port": port}
            if time < self._promised:
                # The wrapper may not have heard of a promise that was made and broken within one turn.
                output["quiet_until"] = min(self._promised, sys.float_info.max)
            try:
                described = self._describe(port, value)
                if described is None:
                    continue
                output["value"] = described[0]
                if described[1] is not None:
                    output["types"] = described[1]
                line = encode(output)
            except (Unfit, TypeError, ValueError, RecursionError) as error:
                raise ProtocolError(
                    f"the value on port `{port}` cannot be sent: {error}; convert it, or name a `codec` that does"
                ) from None
            self._unsent.append(line)
            self._turn_bytes += len(line)
            if self.quiet_until is not None:
                self._events_left = EVENTS_UNTIL_RENEWAL
            if self._turn_bytes > TURN_BYTES:
                self._events_left = 0
            elif self._feedback is not None:
                self._bound = min(self._bound, (time + self._feedback, 0))

    def receive_events(self) -> list[Event]:
        """Give this cycle's bag of inputs, which may be empty."""
        if self._phase == _COLLECTING:
            self._unsent.append('{"type":"Collected"}')
            self._await_order()
        if self._phase == _BAG_HERE:
            self._phase = _RECEIVED
        elif self._phase != _ENDED:
            raise ProtocolError("receive_events is called once in each cycle")
        bag, self._bag = self._bag, []
        if bag:
            self._promised = -math.inf
        return bag

    def end_cycle(self) -> None:
        if self._phase == _RECEIVED:
            self._phase = _BETWEEN
        elif self._phase != _ENDED:
            raise ProtocolError("end_cycle came before receive_events")

    def _introduction(self) -> dict[str, Any]:
        """What the `Hello` says besides the ports and the features."""
        return {}

    def _describe(self, port: str, value: Any) -> Described | None:
        """What goes on the pipe for an output, if anything does."""
        return (value, None) if type(value) in PLAIN else describe(value, self._classes)

    def _rebuild(self, port: str, plain: Any, types: Types | None) -> Any:
        try:
            return plain if types is None else rebuild(plain, types, self._classes)
        except Unfit as unfit:
            raise ProtocolError(f"the value that arrived on port `{port}` cannot be used: {unfit}") from None

    def _warn(self, message: str) -> None:
        self._unsent.append(encode({"type": "Warning", "message": message}))

    def _tell_of_moves(self, count: int, most: float) -> None:
        self._unsent.append(encode({"type": "Moved", "count": count, "most": most}))

    def _warn_of_unknown(self, class_name: str) -> None:
        self._warn(
            f"it received a `{class_name}`, and has loaded no such class of its own, so its model gets only the data; "
            "import the class in the model's file"
        )

    def _runs_ahead(self, time: float, quiet_until: float | None) -> bool:
        """Move on to the event at `time` if that needs no grant. This is the run-ahead rule of docs/protocol.md."""
        if quiet_until is not None and quiet_until > self._promised:
            self._promised = quiet_until
        now = self._now
        if time > now[0] * ONLY_ROUNDING:
            stamp = (time, 0)
        elif time == now[0] and now[1] < self._max_step:
            stamp = (time, now[1] + 1)
        else:
            return False
        if not (now < stamp < self._bound and self._events_left and monotonic() < self._turn_ends):
            return False
        if self._unsent:
            # Outputs already made must survive a crash in the next event.
            self._flush()
        self._now = stamp
        self._events_left -= 1
        return True

    def _run_on(self, simulator: Simulator) -> float | None:
        """Make the events that need no word with the wrapper, and give the time of the next one.

        This does what the four services would, in one loop, because their calls cost as much as a small event.
        """
        next_event, output, transition = simulator.next_event, simulator.output, simulator.transition
        while True:
            time = next_event()
            if time is None or self._phase != _BETWEEN:
                return time
            if not self._runs_ahead(time := float(time), simulator.quiet_until):
                return time
            events = output(time)
            if events:
                self._due, self._phase = True, _BAG_HERE
                self.generate_events(events)
                self._phase = _BETWEEN
            transition(time, True, [])

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        with self._reader, self._writer:
            if error is not None and self._phase != _ENDED:
                self._say_last("Error", message=cause_of(error))

    def _say_last(self, kind: str, **fields: object) -> None:
        time, step = self._now
        self._unsent.append(encode({"type": kind, **fields, "time": max(time, 0.0), "step": step}))
        self._phase = _ENDED
        self._flush()

    def _request(self, time: float) -> None:
        step = self._now[1] + 1 if time == self._now[0] else 0
        if not time > -math.inf:
            raise ProtocolError(f"the time of its next event is {time}")
        request: dict[str, object] = {"type": "Done"}
        if time < math.inf:
            request = {"type": "TimeAdvanceRequest", "time": time, "step": step}
        if self._now[0] != time <= self._now[0] * ONLY_ROUNDING or (time == math.inf and self._now > self._told):
            request["reached"] = self._now
        quiet_until = self._promised if self._promised > -math.inf else None
        for key, promise in (("lookahead", self.lookahead), ("quiet_until", quiet_until)):
            if promise is not None:
                request[key] = min(promise, sys.float_info.max)
        self._unsent.append(encode(request))
        self._turn_bytes, self._events_left = 0, math.inf
        self._await_order()

    def _flush(self) -> None:
        self._unsent.append("")
        self._writer.write("\n".join(self._unsent).encode())
        self._writer.flush()
        self._unsent.clear()

    def _await_order(self) -> None:
        self._flush()
        line = self._reader.readline()
        order: dict[str, Any] = decode(line) if line else {"type": "Done"}
        if order["type"] == "Done":
            self._phase = _ENDED
            if not line:
                raise ProtocolError("the wrapper has gone away")
            self._until = order.get("time")
            return
        self._phase = _COLLECTING if order["type"] == "Collect" else _BAG_HERE
        self._now, self._due = (order["time"], order["step"]), order.get("due", True)
        self._told = self._now
        self._bag = [
            Event(port := name(item["port"]), self._rebuild(port, item["value"], item.get("types")))
            for item in order.get("inputs", ())
        ]
        self._max_step = order.get("max_step", self._max_step)
        ahead = order.get("ahead")
        self._bound = _NO_LEAVE if ahead is None else (ahead.get("time", math.inf), ahead["step"])
        self._feedback = None if ahead is None else ahead.get("feedback")
        self._turn_ends = monotonic() + TURN_SECONDS
