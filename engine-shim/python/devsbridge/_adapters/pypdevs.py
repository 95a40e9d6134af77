"""PythonPDEVS, through the solver and scheduler of whichever copy the model itself imports.

Its full Simulator is not needed, and 2.4's does not import on current Pythons. 2.2 spells its attributes in camel
case and 2.4 with underscores, so both are served.
"""

from __future__ import annotations

import importlib
import math
from collections import defaultdict
from types import SimpleNamespace
from typing import Any

from .. import Event, Simulator
from .._simulator import Outputs
from . import wrong_model

EXTERNAL = 2
# PythonPDEVS rounds its clock to six decimals, and takes times within this for one.
DECIMALS, EPSILON = 6, 1e-6


def ignore(*arguments: Any) -> None:
    pass


class Pypdevs(Simulator):
    def __init__(self, model: Any, package: str) -> None:
        devs = importlib.import_module(f"{package}.DEVS")
        is_old = hasattr(model, "timeNext")
        self.inbox = "myInput" if is_old else "my_input"
        self.routes = "routingOutLine" if is_old else "routing_outline"
        self.owner = "hostDEVS" if is_old else "host_DEVS"
        self.inputs = [port.getPortName() for port in model.IPorts]
        self.outputs = [port.getPortName() for port in model.OPorts]

        # The outside world is one more atomic, which is never scheduled.
        self.gateway = type("Gateway", (devs.AtomicDEVS,), {})("outside")
        world = type("World", (devs.CoupledDEVS,), {})("world")
        self.entrances = {name: self.gateway.addOutPort(name) for name in self.inputs}
        atomics: list[Any] = []
        for part in (model, self.gateway):
            part.finalize("", len(atomics), atomics, defaultdict(list), [])
            world.addSubModel(part)
        for port in model.IPorts:
            world.connectPorts(self.entrances[port.getPortName()], port)
        for port in model.OPorts:
            world.connectPorts(port, self.gateway.addInPort(port.getPortName()))
        devs.directConnect([model, self.gateway], True if is_old else {})

        self.solver = importlib.import_module(f"{package}.solver").Solver()
        vars(self.solver).update(
            dict.fromkeys(["irreversible", "temporary_irreversible", "temporaryIrreversible"], True),
            **dict.fromkeys(["activity_tracking", "activityTracking", "do_some_tracing", "doSomeTracing"], False),
            msg_copy=0,
            msgCopy=0,
            transitioning=defaultdict(int),
            server=SimpleNamespace(flushQueuedMessages=ignore),
            tracers=SimpleNamespace(tracesInit=ignore),
        )
        for atomic in atomics:
            self.solver.atomicInit(*([atomic] if is_old else [atomic, (0.0, 0)]))
        schedulers = importlib.import_module(f"{package}.{'' if is_old else 'schedulers.'}schedulerAH")
        self.scheduler = schedulers.SchedulerAH(atomics, EPSILON, len(atomics))
        self.solver.model = SimpleNamespace(scheduler=self.scheduler, local_model_ids=set(range(len(atomics))))
        self.clock = (0.0, 0)

    def first(self) -> tuple[float, int]:
        try:
            return self.scheduler.readFirst()  # type: ignore[no-any-return]
        except IndexError:
            return math.inf, 1

    def next_event(self) -> float:
        time = self.first()[0]
        # An input may have brought a time that is not on the grid.
        return time if time == self.clock[0] else max(round(time, DECIMALS), self.clock[0])

    def output(self, time: float) -> Outputs:
        self.clock = (time, self.first()[1])
        self.solver.coupledOutputGeneration(self.clock)
        self.solver.transitioning.pop(self.gateway, None)
        leaving = getattr(self.gateway, self.inbox)
        setattr(self.gateway, self.inbox, {})
        return [(port.getPortName(), value) for port in self.gateway.IPorts for value in leaving.get(port, ())]

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if not due:
            self.clock = (time, self.clock[1] + 1 if time == self.clock[0] else 1)
        transitioning = self.solver.transitioning
        for name, value in bag:
            for port, translate in getattr(self.entrances[name], self.routes):
                atomic = getattr(port, self.owner)
                getattr(atomic, self.inbox).setdefault(port, []).append(translate(value) if translate else value)
                transitioning[atomic] |= EXTERNAL
        self.solver.massAtomicTransitions(transitioning, self.clock)
        self.scheduler.massReschedule(transitioning)
        transitioning.clear()


def adapt(factory: Any, ports_read: list[str]) -> Simulator:
    model = factory()
    for base in type(model).__mro__:
        package, _, module = base.__module__.rpartition(".")
        if base.__name__ == "BaseDEVS" and module == "DEVS":
            return Pypdevs(model, package)
    raise wrong_model(model, "an AtomicDEVS or CoupledDEVS from PythonPDEVS's DEVS module")
