"""Steps a SimPy environment, and gives it the ports that it has not."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import simpy
from simpy.core import EmptySchedule, StopSimulation

from ... import Event, ProtocolError
from ..._values.conform import Conformer
from ..._values.shapes import type_text
from ..._wrapping.adapter import Adapter, Links, PortDescription
from ..._wrapping.federate import Federate
from ..._wrapping.roles import Role
from ..._wrapping.structure import Part
from .inputs import Input, ProcessInput, input_class
from .names import ABSENT, Names
from .outputs import Outputs, accepts
from .watches import watch_class

#: `run_silently` makes at most this many events, so that the turn can end in time.
MOST_SILENT_EVENTS = 2000
_SAMPLES = {"queue": 1, "users": 1, "released": 1.0}


class RunIsOver(Exception):
    """The federation has ended before the time or the event that `run` waits for."""


class Simpy(Adapter):
    def __init__(self, environment: Any, roots: list[Any], role: Role) -> None:
        super().__init__()
        self.environment, self.names = environment, Names(environment, roots, role.classes, role.usage)
        self.exits = Outputs(self.names, role.warn)
        self.entries: dict[str, Input] = {}
        #: For each input, how many resources the model had made when its name was last looked up.
        self.looked_up: dict[str, int] = {}
        self.leaving = self.exits.leaving
        self.step: Callable[[], None] = environment.step
        #: What `run` waits for has happened.
        self.signal: StopSimulation | None = None
        self.makes_one_event = False
        self.run_silently = self.make_silent_events

    def link(self, part: Part | None, links: Links) -> None:
        stores = {name: value for name, value in self.names.objects.items() if isinstance(value, simpy.Store)}
        # Most stores are the model's own affair, so they count as loose ends only while nothing at all is linked.
        stores = {} if links.read or links.fed else stores
        fed = [port for port in links.fed if self.entry(port) is not None or self.may_come(port)]
        read = [port for port in links.read if self.exits.add(port)]
        self.watching = {port for port in read if self.exits.locate(port)[1]}
        self.inputs = list(dict.fromkeys([*(name for name in stores if accepts(stores[name].put, None)), *fed]))
        self.outputs = list(dict.fromkeys([*(name for name in stores if accepts(stores[name].get)), *read]))

    def may_come(self, port: str) -> bool:
        names = self.names
        is_method = "." in port and port.rpartition(".")[2] in names.usage.functions
        return names.may_come(port) and (is_method or names.makes(port, (simpy.Store, simpy.Container)))

    def entry(self, port: str) -> Input | None:
        """The input for what has this name now."""
        target = self.names.find(port, lambda found: input_class(found, self.names) is not None)
        if target is not ABSENT and (port not in self.entries or self.entries[port].target != target):
            self.entries[port] = (input_class(target, self.names) or Input)(port, target, self.names)
        return self.entries.get(port)

    def begin(self, snapshot: Callable[[str, Any], Any]) -> None:
        self.exits.begin(snapshot)

    def finish(self) -> None:
        self.exits.finish()

    def is_of_model(self, value: Any) -> bool:
        is_of_engine = isinstance(value, simpy.Event) or inspect.isgenerator(value)
        return is_of_engine or self.names.is_part(value)

    def describe_ports(self) -> Iterable[PortDescription]:
        for name, value in self.names.objects.items():
            if self.names.is_resource(value):
                yield from self.describe_resource(name, type(value), value)
        for name, kind in self.names.foreseen.items():
            yield from self.describe_resource(name, kind, None)
        for name, function in self.processes():
            process = ProcessInput(name, function, self.names)
            # One that runs already and takes nothing is a part of the model, and no way into it.
            if process.open_parameters() or function.__code__ not in self.names.later_frames:
                yield PortDescription(name, True, process.type_text())

    def describe_resource(self, name: str, kind: type, resource: Any) -> Iterator[PortDescription]:
        item = next(iter(getattr(resource, "items", ())), None)
        kinds = self.names.item_classes(name) if item is None else [type(item)]
        of_item = type_text(kinds[0], item) if kinds else None
        samples = {**_SAMPLES, "level": getattr(resource, "level", None)}
        for output, of_output in getattr(watch_class(kind), "OUTPUTS", {}).items():
            yield PortDescription(f"{name}.{output}", False, of_output or of_item, samples.get(output, item))
        if issubclass(kind, simpy.Container):
            yield PortDescription(name, True, "number")
        if issubclass(kind, simpy.Store):
            for is_input, method in ((True, ("put", None)), (False, ("get",))):
                if resource is None or accepts(getattr(resource, method[0]), *method[1:]):
                    yield PortDescription(name, is_input, of_item, item)

    def processes(self) -> Iterator[tuple[str, Any]]:
        """The model's generator functions and methods, and the methods by which its components take items."""
        is_own, named = self.names.classes.is_own, self.names.objects.items()
        holders = [*(("", scope) for scope in self.names.scopes()), *((f"{name}.", value) for name, value in named)]
        for name, value in named:
            # A method that is reached through its class has no instance to run on.
            if (
                inspect.isgeneratorfunction(value)
                and is_own(value)
                and "." not in value.__qualname__.split("<locals>.")[-1]
            ):
                yield name, value
        for prefix, holder in holders:
            for name, method in inspect.getmembers(type(holder), inspect.isfunction) if is_own(type(holder)) else ():
                takes_items = name == "put" and not self.names.is_resource(holder)
                if is_own(method) and name[0] != "_" and (takes_items or inspect.isgeneratorfunction(method)):
                    with contextlib.suppress(AttributeError):
                        if inspect.isroutine(bound := getattr(holder, name)):
                            yield prefix + name, bound

    def clock(self) -> Any:
        return self.environment.now

    def stand_ins(self) -> dict[str, Any]:
        return {"environment": self.environment}

    def next_event(self) -> Any:
        return self.environment.now if self.leaving or self.signal else self.environment.peek()

    def make_silent_events(self, limit: float) -> None:
        queue, step, leaving, exits = self.environment._queue, self.step, self.leaving, self.exits
        try:
            for _ in range(0 if self.makes_one_event else MOST_SILENT_EVENTS):
                if leaving or not queue or queue[0][0] >= limit:
                    break
                step()
                if exits.watches or exits.searches_left:
                    exits.look()
        except StopSimulation as signal:
            self.signal = signal
            exits.look()

    def output(self, time: Any) -> list[tuple[str, Any]]:
        queue, self.is_paused = self.environment._queue, self.signal is not None
        try:
            while not self.is_paused and queue and queue[0][0] <= time:
                self.step()
                self.exits.look()
                self.is_paused = self.makes_one_event
        except StopSimulation as signal:
            self.signal, self.is_paused = signal, True
            self.exits.look()
        leaving = self.leaving[:]
        self.leaving.clear()
        return leaving

    def conform(self, port: str, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        entry = self.entries.get(port) if self.exits.made == self.looked_up.get(port) else None
        entry, self.looked_up[port] = entry or self.entry(port), self.exits.made
        if entry is None:
            raise ProtocolError(f"an input came for `{port}` before its model had made anything of that name")
        return entry.conform(value, conformer, may_infer)

    def transition(self, time: Any, due: bool, bag: list[Event]) -> None:
        # `run(until)` adds a delay to the clock, and can miss the time by a rounding error.
        self.environment._now = time
        for port, value in bag:
            self.entries[port].deliver(value)
            self.exits.look()

    def drive(self, federate: Federate) -> None:
        """Make events until one of them ends the call, as SimPy's `step` would if it were called again and again."""
        self.exits.look()
        if not federate.run():
            raise RunIsOver
        signal, self.signal = self.signal, None
        if signal is not None:
            raise signal
        if not self.is_paused:
            raise EmptySchedule
