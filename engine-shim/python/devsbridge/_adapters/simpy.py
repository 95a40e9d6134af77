"""SimPy. It has no ports, so a model's stores stand for them: inputs are put in, and outputs are taken out."""

from __future__ import annotations

import inspect
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import simpy

from .. import Event, Simulator
from .._simulator import Outputs
from . import wrong_model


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


class Simpy(Simulator):
    def __init__(self, model: Any, environment: Any, ports_read: list[str]) -> None:
        found = list(parts(model))
        self.stores = {name: part for name, part in found if name and isinstance(part, simpy.Store)}
        candidates = [environment, model, *(part for _, part in found), *(s._env for s in self.stores.values())]
        self.environment: Any = next((one for one in candidates if isinstance(one, simpy.Environment)), None)
        if self.environment is None:
            raise wrong_model(model, "something that holds a simpy.Environment or its stores")
        self.inputs = self.outputs = list(self.stores)
        self.leaving: list[tuple[str, Any]] = []
        # Only the stores that the federation reads are emptied. The others are the model's own.
        for name in dict.fromkeys(ports_read):
            if name in self.stores:
                self.environment.process(self.empty(name))

    def empty(self, name: str) -> Generator[Any, Any, None]:
        while True:
            self.leaving.append((name, (yield self.stores[name].get())))

    def next_event(self) -> float:
        return self.environment.peek()  # type: ignore[no-any-return]

    def output(self, time: float) -> Outputs:
        while self.environment.peek() <= time:
            self.environment.step()
        leaving = self.leaving[:]
        self.leaving.clear()
        return leaving

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        # `run(until)` adds a delay to the clock, and can miss the time by a rounding error.
        self.environment._now = time
        for port, value in bag:
            self.stores[port].put(value)


def adapt(factory: Any, ports_read: list[str]) -> Simulator:
    # SimPy models are commonly written to take their environment.
    required = [p for p in inspect.signature(factory).parameters.values() if p.default is p.empty]
    takes_environment = any(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in required)
    environment = simpy.Environment() if takes_environment else None
    return Simpy(factory(environment) if takes_environment else factory(), environment, ports_read)
