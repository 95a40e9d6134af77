"""SimPy. It has no ports, so a model's stores stand for them: inputs are put in, and outputs are taken out."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from types import ModuleType
from typing import Any

import simpy
from simpy.core import EmptySchedule, StopSimulation

from .. import Event
from .._wrapping.adapter import Adapter, wrong_model
from .._wrapping.federate import Federate, like
from .._wrapping.loading import Factory
from .._wrapping.roles import REAL_TIME, Role
from .._wrapping.structure import Part

#: `run_silently` makes at most this many events, so that the turn can end in time.
MOST_SILENT_EVENTS = 2000


class RunIsOver(Exception):
    """The federation has ended before the time or the event that `run` waits for."""


def parts(model: Any) -> Iterator[tuple[str, Any]]:
    """What a model holds by name: its attributes or items, and the items of its dictionaries."""
    if isinstance(model, (tuple, list)) and not hasattr(model, "_asdict"):
        for item in model:
            yield "", item
            yield from parts(item)
        return
    named = model._asdict() if hasattr(model, "_asdict") else getattr(model, "__dict__", {})
    for name, value in (model if isinstance(model, Mapping) else named).items():
        yield str(name), value
        if isinstance(value, Mapping):
            yield from ((str(key), item) for key, item in value.items())


def variables_of_script(role: Role) -> Iterator[tuple[str, Any]]:
    """The variables around the call of `run`, and the attributes of the script's own objects among them."""
    variables: dict[str, Any] = {}
    frame = sys._getframe().f_back
    while frame is not None:
        if frame.f_code.co_filename in role.scripts.trees:
            variables = {**frame.f_globals, **frame.f_locals, **variables}
        frame = frame.f_back
    for name, value in variables.items():
        if role.classes.is_own(type(value)) or type(value) is dict:
            prefix = "" if name == "self" else f"{name}."
            yield from ((prefix + inner, part) for inner, part in parts(value))
        elif type(value) is list:
            yield from ((f"{name}.{index}", item) for index, item in enumerate(value))
    yield from variables.items()


class Simpy(Adapter):
    def __init__(self, environment: Any, found: list[tuple[str, Any]], read: list[str]) -> None:
        self.environment, self.read = environment, read
        stores = ((name, part) for name, part in found if name and isinstance(part, simpy.Store))
        self.stores = {name: store for name, store in stores if store._env is environment}
        self.inputs = self.outputs = list(self.stores)
        self.leaving: list[tuple[str, Any]] = []
        self.step: Callable[[], None] = environment.step
        #: What `run` waits for has happened.
        self.signal: StopSimulation | None = None
        self.makes_one_event = False
        self.run_silently = self.make_silent_events

    def start(self, part: Part | None) -> None:
        # Only the stores that the federation reads are emptied. The others are the model's own.
        for name in dict.fromkeys(self.read):
            if name in self.stores:
                self.environment.process(self.empty(name))

    def empty(self, name: str) -> Generator[Any, Any, None]:
        while True:
            self.leaving.append((name, (yield self.stores[name].get())))

    def clock(self) -> Any:
        return self.environment.now

    def stand_ins(self) -> dict[str, Any]:
        return {"environment": self.environment}

    def next_event(self) -> Any:
        return self.environment.now if self.leaving or self.signal else self.environment.peek()

    def make_silent_events(self, limit: float) -> None:
        queue, step, leaving = self.environment._queue, self.step, self.leaving
        try:
            for _ in range(0 if self.makes_one_event else MOST_SILENT_EVENTS):
                if leaving or not queue or queue[0][0] >= limit:
                    break
                step()
        except StopSimulation as signal:
            self.signal = signal

    def output(self, time: Any) -> list[tuple[str, Any]]:
        queue, self.is_paused = self.environment._queue, self.signal is not None
        try:
            while not self.is_paused and queue and queue[0][0] <= time:
                self.step()
                self.is_paused = self.makes_one_event
        except StopSimulation as signal:
            self.signal, self.is_paused = signal, True
        leaving = self.leaving[:]
        self.leaving.clear()
        return leaving

    def transition(self, time: Any, due: bool, bag: list[Event]) -> None:
        # `run(until)` adds a delay to the clock, and can miss the time by a rounding error.
        self.environment._now = time
        for port, value in bag:
            self.stores[port].put(value)

    def drive(self, federate: Federate) -> None:
        """Make events until one of them ends the call, as SimPy's `step` would if it were called again and again."""
        if not federate.run():
            raise RunIsOver
        signal, self.signal = self.signal, None
        if signal is not None:
            raise signal
        if not self.is_paused:
            raise EmptySchedule


def patch(module: ModuleType, role: Role) -> None:
    kind = module.Environment
    own_run, own_step = kind.run, kind.step

    def adapt(environment: Any) -> Simpy:
        return Simpy(environment, list(variables_of_script(role)), role.settings.read)

    def run(environment: Any, until: Any = None) -> Any:
        def federated(adapter: Simpy, federate: Federate) -> Any:
            # A script may have put a `step` of its own on the environment, to trace the events.
            scripts_step = vars(environment).get("step")
            adapter.step, adapter.makes_one_event = environment.step, False
            environment.step = lambda: adapter.drive(federate)
            try:
                return own_run(environment, until)
            except RunIsOver:
                is_bounded = until is not None and federate.until is not None and federate.until < sys.float_info.max
                if is_bounded and not isinstance(until, module.Event):
                    environment._now = max(
                        environment.now, like(environment.now, min(federate.until or 0.0, float(until)))
                    )
                return None
            finally:
                del environment.step
                if scripts_step is not None:
                    environment.step = scripts_step

        kind.step, former = own_step, kind.step
        try:
            value = role.call(environment, lambda: adapt(environment), lambda: own_run(environment, until), federated)
        finally:
            kind.step = former
        role.returned()
        return value

    def step(environment: Any) -> None:
        def federated(adapter: Simpy, federate: Federate) -> None:
            adapter.step, adapter.makes_one_event = lambda: own_step(environment), True
            try:
                adapter.drive(federate)
            except RunIsOver:
                return

        role.call(environment, lambda: adapt(environment), lambda: own_step(environment), federated)
        role.returned()

    def step_in_real_time(environment: Any) -> None:
        if environment is role.simulator or role.is_ours(environment):
            role.warn(REAL_TIME)
            kind.step(environment)
        else:
            own_paced_step(environment)

    own_paced_step, module.RealtimeEnvironment.step = module.RealtimeEnvironment.step, step_in_real_time
    if role.settings.is_script:
        kind.step = step
    kind.run = run


def takes_environment(factory: Factory) -> bool:
    """SimPy models are commonly written to take their environment first."""
    parameters = [one for one in factory.parameters() if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)]
    wanting = [one for one in parameters if one.default is one.empty and one.name not in factory.named]
    is_named_so = bool(wanting) and wanting[0].name in ("env", "environment")
    return is_named_so or len(wanting) > len(factory.listed)


def simulate(factory: Factory, role: Role) -> None:
    environment = simpy.Environment() if takes_environment(factory) else None
    model = factory() if environment is None else factory(environment)
    if isinstance(model, Generator) and environment is not None:
        environment.process(model)
    found = list(parts(model))
    stores = [part._env for _, part in found if isinstance(part, simpy.Store)]
    candidates = [*stores, environment, model, *(part for _, part in found)]
    environment = next((one for one in candidates if isinstance(one, simpy.Environment)), None)
    if environment is None:
        raise wrong_model(model, "something that holds a simpy.Environment or its stores")
    if environment.peek() == math.inf and not stores:
        role.warn("its model has started no process and has no store, so nothing happens in it")
    adapt = lambda: Simpy(environment, found, role.settings.read)  # noqa: E731
    role.call(environment, adapt, lambda: False, lambda _, federate: federate.run())
