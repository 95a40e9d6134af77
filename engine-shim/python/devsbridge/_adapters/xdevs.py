"""xdevs, stepped through its own coordinator."""

from __future__ import annotations

import math
from typing import Any

from xdevs.models import Atomic, Coupled, Port
from xdevs.sim import Coordinator

from .. import Event, ProtocolError, Simulator
from .._simulator import Outputs
from . import wrong_model


class ExactCoordinator(Coordinator):  # type: ignore[misc]
    """xdevs computes a next time as t + (tN - t), which can miss tN and give empty steps. This keeps tN."""

    #: Its processors. xdevs finds them anew for each use, which costs more than all that wrapping adds.
    members: list[Any]

    @property
    def processors(self) -> list[Any]:
        return self.members

    def ta(self) -> float:
        self.earliest: float = min([processor.time_next for processor in self.members] or [math.inf])
        return self.earliest - self.clock.time  # type: ignore[no-any-return]

    def deltfcn(self) -> None:
        Coordinator.deltfcn(self)
        self.time_next = self.earliest

    def take_inputs_first(self) -> None:
        """Make external transitions alone, as classic ties ask, and leave the events of this time pending."""
        self.propagate_input()
        for processor in self.members:
            if isinstance(processor, ExactCoordinator):
                processor.take_inputs_first()
            elif not processor.model.in_empty():
                # xdevs would choose the confluent transition if it saw that the atomic is imminent.
                processor.time_next = math.inf
                processor.deltfcn()
        self.ta()
        self.time_last, self.time_next = self.clock.time, self.earliest


def make_exact(coordinator: Any) -> None:
    for inner in coordinator.coordinators:
        make_exact(inner)
    coordinator.members = list(coordinator.processors)
    coordinator.__class__ = ExactCoordinator
    coordinator.ta()
    coordinator.time_next = coordinator.earliest


def enclose(atomic: Any) -> Any:
    coupled = Coupled(atomic.name)
    coupled.add_component(atomic)
    for port in atomic.in_ports:
        coupled.add_in_port(Port(port.p_type, port.name))
        coupled.add_coupling(coupled.in_ports[-1], port)
    for port in atomic.out_ports:
        coupled.add_out_port(Port(port.p_type, port.name))
        coupled.add_coupling(port, coupled.out_ports[-1])
    return coupled


def fit(value: Any, port: Any) -> Any:
    """JSON does not keep 1 and 1.0 apart, nor lists and tuples, but typed ports do."""
    wanted = port.p_type
    if wanted is None or isinstance(value, wanted):
        return value
    if (wanted, type(value)) in ((float, int), (tuple, list)):
        return wanted(value)
    if wanted in (int, bool) and isinstance(value, (int, float)) and wanted(value) == value:
        return wanted(value)
    raise ProtocolError(
        f"port `{port.name}` takes a {wanted.__name__} and received {value!r}; name a `codec` that converts it"
    )


class Xdevs(Simulator):
    def __init__(self, model: Any) -> None:
        self.model = model
        self.inputs = [port.name for port in model.in_ports]
        self.outputs = [port.name for port in model.out_ports]
        self.coordinator = Coordinator(model)
        self.coordinator.initialize()
        make_exact(self.coordinator)

    def next_event(self) -> float:
        return self.coordinator.time_next  # type: ignore[no-any-return]

    def output(self, time: float) -> Outputs:
        self.coordinator.clock.time = time
        self.coordinator.lambdaf()
        return [(port.name, value) for port in self.model.out_ports if port for value in port.values]

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        self.coordinator.clock.time = time
        for name, value in bag:
            port = self.model.get_in_port(name)
            port.add(fit(value, port))
        if not due and time == self.coordinator.time_next:
            self.coordinator.take_inputs_first()
        else:
            self.coordinator.deltfcn()
        self.coordinator.clear()

    def finish(self) -> None:
        self.coordinator.exit()


def adapt(factory: Any, ports_read: list[str]) -> Simulator:
    model = factory()
    if not isinstance(model, (Atomic, Coupled)):
        raise wrong_model(model, "an xdevs Atomic or Coupled")
    return Xdevs(enclose(model) if isinstance(model, Atomic) else model)
