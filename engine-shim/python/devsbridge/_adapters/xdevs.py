"""xdevs, stepped through its own coordinator."""

from __future__ import annotations

import functools
import importlib
import math
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import Any

from xdevs.models import Atomic, Coupled, Port

from .. import Event, ProtocolError
from .._values import Unfit
from .._values.conform import Conformer
from .._wrapping.adapter import Tap
from .._wrapping.federate import Federate
from .._wrapping.inner_ports import DevsAdapter, refuse_type
from .._wrapping.inner_ports import Port as InnerPort
from .._wrapping.roles import REAL_TIME, Role
from .._wrapping.structure import Endpoint, Part, Structure, unique_names


@functools.cache
def exact(kind: Any) -> Any:
    """xdevs computes a next time as t + (tN - t), which can miss tN and give empty steps. This coordinator keeps tN."""

    class Exact(kind):  # type: ignore[misc]
        #: xdevs finds these anew for each use, which costs more than all that wrapping adds.
        processors: list[Any] = []  # noqa: RUF012

        def ta(self) -> Any:
            self.earliest = min([processor.time_next for processor in self.processors] or [math.inf])
            return 0

        def deltfcn(self) -> None:
            kind.deltfcn(self)
            self.time_next = self.earliest

        def take_inputs_first(self) -> None:
            """Make external transitions alone, as classic ties ask, and leave the events of this time pending."""
            self.propagate_input()
            for processor in self.processors:
                if hasattr(processor, "take_inputs_first"):
                    processor.take_inputs_first()
                elif not processor.model.in_empty():
                    # xdevs would choose the confluent transition if it saw that the atomic is imminent.
                    processor.time_next = math.inf
                    processor.deltfcn()
            self.ta()
            self.time_last, self.time_next = self.clock.time, self.earliest

    return Exact


def make_exact(coordinator: Any) -> None:
    for inner in coordinator.coordinators:
        make_exact(inner)
    processors = list(coordinator.processors)
    coordinator.__class__ = exact(coordinator.__class__)
    coordinator.processors = processors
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


def descendants(model: Any) -> Iterator[Any]:
    waiting = [model]
    while waiting:
        yield (model := waiting.pop())
        waiting.extend(getattr(model, "components", ()))


def by_name(ports: list[Any]) -> dict[str, Any]:
    """xdevs 2 lets ports share a name. The later ones get a number."""
    named: dict[str, Any] = {}
    for port in ports:
        name = str(port.name)
        named[name if name not in named else f"{name}_{len(named) + 1}"] = port
    return named


def inward(port: Any) -> list[Any]:
    """A port, and those inside its component to which it leads."""
    ports = [port]
    for one in ports:
        ports += getattr(one.parent, "eic", {}).get(one, ())
    return ports


class Arrivals:
    """What is on its way to an input port, which xdevs itself puts there only for the transition."""

    def __init__(self, port: Any) -> None:
        self.sources, owner = [], port.parent
        entries = [port]
        while owner.parent is not None:
            owner = owner.parent
            self.sources += [source for source, to in owner.ic.items() if any(entry in to for entry in entries)]
            entries = [source for source, to in owner.eic.items() if any(entry in to for entry in entries)]

    def __bool__(self) -> bool:
        return any(self.sources)

    @property
    def values(self) -> list[Any]:
        return [value for source in self.sources for value in source.values]


class Xdevs(DevsAdapter):
    def __init__(self, coordinator: Any, role: Role) -> None:
        super().__init__()
        self.coordinator, self.model, self.role = coordinator, coordinator.model, role
        if self.model.components and not (coordinator.coordinators or coordinator.simulators):
            raise ProtocolError("the script starts its coordinator without calling its `initialize` first")
        named = zip(unique_names(component.name for component in self.model.components), self.model.components)
        # A coordinator collects the outputs of its coupled models first.
        self.components = dict(sorted(named, key=lambda pair: isinstance(pair[1], Atomic)))
        #: The whole model's first event, from which `simulate_time` counts.
        self.first_event = coordinator.time_next
        #: The steps that the engine would have made by itself, its empty ones included.
        self.steps = 0
        self.is_part = False
        #: For each input, its declared type, and the coordinators that it must wake on its way to an inner port.
        self.types: dict[str, Any] = {}
        self.above: dict[str, list[Any]] = {}
        self.on_outputs: Callable[[Any], None] | None = None

    def model_classes(self) -> set[type]:
        return set(map(type, descendants(self.model)))

    def top_level(self) -> dict[str, Any]:
        return self.components

    def ends(self) -> dict[Any, Endpoint]:
        owners = [(None, self.model), *self.components.items()]
        sides = ((name, side) for name, owner in owners for side in (owner.in_ports, owner.out_ports))
        return {port: Endpoint(name, port_name) for name, side in sides for port_name, port in by_name(side).items()}

    def structure(self) -> Structure:
        ends, model = self.ends(), self.model
        couplings = (one for table in (model.eic, model.ic, model.eoc) for to in table.values() for one in to.values())
        return Structure(list(self.components), [(ends[one.port_from], ends[one.port_to]) for one in couplings])

    def tap(self, tap: Tap) -> None:
        coordinator, collect, ends = self.coordinator, self.coordinator.lambdaf, self.ends()
        ports = [port for component in self.components.values() for port in component.out_ports]

        def lambdaf() -> None:
            tap(coordinator.clock.time, None)
            collect()
            tap(coordinator.clock.time, ((ends[port], value) for port in ports for value in port.values))

        coordinator.lambdaf = lambdaf

    def start(self, part: Part | None) -> None:
        self.entries, self.exits = by_name(self.model.in_ports), by_name(self.model.out_ports)
        if part is not None:
            self.confine(part)
        self.inputs, self.outputs = list(self.entries), list(self.exits)
        make_exact(self.coordinator)

    def confine(self, part: Part) -> None:
        own = [self.components[name] for name in part.components]
        coordinator, self.is_part = self.coordinator, True
        for processors in (coordinator.coordinators, coordinator.simulators):
            processors[:] = [processor for processor in processors if processor.model in own]
        for table in (self.model.eic, self.model.ic, self.model.eoc):
            for source, couplings in table.items():
                table[source] = {port: coupling for port, coupling in couplings.items() if port.parent in own}
        self.entries, self.exits = {}, {}
        for name, component in zip(part.components, own):
            for table, side in ((self.entries, component.in_ports), (self.exits, component.out_ports)):
                table.update({part.port(name, port_name): port for port_name, port in by_name(side).items()})

    def children(self, model: Any) -> Iterable[tuple[Any, Any]]:
        return [(child.name, child) for child in getattr(model, "components", ())]

    def ports_of(self, model: Any) -> Iterable[InnerPort]:
        sides = ((True, model.in_ports), (False, model.out_ports))
        return [InnerPort(name, is_input, port) for is_input, side in sides for name, port in by_name(side).items()]

    def own_ports(self) -> Iterable[InnerPort]:
        return [] if self.is_part else self.ports_of(self.model)

    def declared_type(self, handle: Any) -> Any:
        return next((port.p_type for port in inward(handle) if port.p_type not in (None, object)), None)

    def entry(self, name: str) -> Iterable[Any]:
        return inward(self.entries[name])

    def read(self, name: str, port: InnerPort) -> None:
        if not port.is_input:
            self.exits[name] = port.handle
        elif (arrivals := Arrivals(port.handle)).sources:
            self.exits[name] = arrivals

    def feed(self, name: str, port: InnerPort) -> None:
        self.entries[name], holders, model = port.handle, [], port.handle.parent
        while (model := model.parent) is not None:
            holders.append(model)
        coordinators = list(self.coordinator.coordinators)
        for coordinator in coordinators:
            coordinators += coordinator.coordinators
        self.above[name] = [coordinator for coordinator in coordinators if coordinator.model in holders]

    def conform(self, port: str, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        if port not in self.types:
            entry = self.entries[port]
            self.types[port] = entry.p_type if self.is_part else self.declared_type(entry)
        wanted = self.types[port]
        if not isinstance(wanted, type):
            return super().conform(port, value, conformer, may_infer)
        if isinstance(value, wanted):
            return value
        # xdevs checks a value's type only at the port on which it is made, so a model may declare the wrong one.
        is_binding = not self.is_part and self.entries[port].p_type is wanted
        try:
            value = conformer.declared(value, wanted)
        except Unfit:
            if not self.is_part:
                raise
        if is_binding and not isinstance(value, wanted):
            raise refuse_type(port, wanted, value)
        return value

    def mute(self, port: str) -> None:
        self.exits.pop(port, None)

    def next_event(self) -> Any:
        return self.coordinator.time_next

    def output(self, time: Any) -> list[tuple[str, Any]]:
        self.coordinator.clock.time = time
        self.coordinator.lambdaf()
        return [(name, value) for name, port in self.exits.items() if port for value in port.values]

    def transition(self, time: Any, due: bool, bag: list[Event]) -> None:
        coordinator = self.coordinator
        last, coordinator.clock.time = coordinator.time_last, time
        self.steps += 2 if due and type(time) is type(last) is float and last + (time - last) != time else 1
        if bag and time < last:
            raise ProtocolError(f"an input came after the script had injected one at the later time {last}")
        for name, value in bag:
            self.entries[name]._values.append(value)
            for inner in self.above.get(name, ()):
                inner.time_next = time
        if not due and time == coordinator.time_next:
            coordinator.take_inputs_first()
        else:
            coordinator.deltfcn()
        if coordinator._transducers:
            coordinator._execute_transducers()
        if self.on_outputs is not None:
            for port in self.model.out_ports:
                self.on_outputs(port)
        coordinator.clear()

    def simulate(self, federate: Federate, num_iters: float = 10000) -> None:
        last = self.steps + num_iters
        federate.run(stop=lambda: self.steps >= last)
        if federate.has_stopped and self.is_part:
            self.role.warn(
                f"its script ends after {num_iters} steps, and a part counts only its own, so the split runs on for "
                "longer than the whole model does; end it earlier with `until`"
            )

    def simulate_inf(self, federate: Federate) -> None:
        federate.run()

    def simulate_time(self, federate: Federate, time_interv: Any) -> None:
        start, self.first_event = self.first_event, None
        if start is None:
            start = self.coordinator.time_next
            if self.is_part and time_interv < math.inf:
                self.role.warn(
                    "its script calls `simulate_time` again, which counts from the next event, and a part knows only "
                    "its own, so the parts may end at different times; end the run with `until`"
                )
        # A model that only waits for inputs has no event to count from.
        federate.run((start if start < math.inf else max(federate.link.now, 0)) + time_interv)

    def simulate_rt(self, federate: Federate, time_interv: Any = math.inf) -> None:
        self.on_outputs = self.coordinator.manager.propagate_output
        federate.run(time_interv, inclusive=True)


def patch(module: ModuleType, role: Role) -> None:
    if module.__name__ == "xdevs.rt":
        patch_real_time(module.RealTimeCoordinator, role)
        return
    kind = module.Coordinator
    if not all(hasattr(kind, name) for name in ("processors", "_execute_transducers", "propagate_input")):
        raise ProtocolError("this version of xdevs is too old; install 2.2.1 or later")

    def take_over(name: str) -> None:
        own = getattr(kind, name)

        @functools.wraps(own)
        def method(coordinator: Any, *arguments: Any, **named: Any) -> None:
            limits = list(arguments or named.values() or own.__defaults__ or ())

            def federated(adapter: Xdevs, federate: Federate) -> None:
                getattr(adapter, name)(federate, *limits)
                adapter.first_event, coordinator.clock.time = None, coordinator.time_next

            role.call(
                coordinator,
                lambda: Xdevs(coordinator, role),
                lambda: own(coordinator, *arguments, **named),
                federated,
                has_end=any(limit < math.inf for limit in limits),
            )
            role.returned()

        setattr(kind, name, method)

    for name in ("simulate", "simulate_time", "simulate_inf"):
        if hasattr(kind, name):
            take_over(name)
    if role.skips_closing_code:
        # Each part would write over the others' files.
        kind.add_transducer = lambda *_: role.warn("the script's transducers record nothing in a split")


def patch_real_time(kind: Any, role: Role) -> None:
    own = kind.simulate_rt

    def simulate_rt(coordinator: Any, time_interv: Any = math.inf) -> None:
        if not role.is_ours(coordinator):
            role.call(
                coordinator, lambda: Xdevs(coordinator, role), lambda: own(coordinator, time_interv), lambda *_: None
            )
            return
        if coordinator.manager.input_handlers:
            raise ProtocolError("the script's input handlers follow the wall clock; remove them, and link those ports")
        role.warn(REAL_TIME)
        coordinator.initialize()

        def alone() -> None:
            while coordinator.time_next <= time_interv and coordinator.time_next < math.inf:
                coordinator.simulate(1)

        def federated(adapter: Xdevs, federate: Federate) -> None:
            adapter.simulate_rt(federate, time_interv)

        role.call(coordinator, lambda: Xdevs(coordinator, role), alone, federated, has_end=time_interv < math.inf)
        coordinator.exit()
        role.returned()

    kind.simulate_rt = simulate_rt


def simulate(model: Any, role: Role) -> None:
    coordinator = importlib.import_module("xdevs.sim").Coordinator(
        enclose(model) if isinstance(model, Atomic) else model
    )
    coordinator.initialize()
    coordinator.simulate(math.inf)
    coordinator.exit()
