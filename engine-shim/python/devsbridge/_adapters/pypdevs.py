"""PythonPDEVS, through the kernel of whichever copy the model itself imports.

The engine's own Simulator sets everything up, and only the kernel's main loop is replaced.
"""

from __future__ import annotations

import copy
import importlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

from .. import Event, ProtocolError
from .._wrapping.adapter import Tap
from .._wrapping.federate import Federate
from .._wrapping.inner_ports import DevsAdapter, Port
from .._wrapping.roles import REAL_TIME, Leave, Role
from .._wrapping.structure import Endpoint, Part, Structure, unique_names

INTERNAL, EXTERNAL = 1, 2
#: The full kernel rounds its clock to this many decimals.
DECIMALS = 6
NEVER = (math.inf, 1)
Translations = tuple[Callable[[Any], Any], ...]


class Spelling(NamedTuple):
    """2.2 spells its attributes in camel case, and 2.4 with underscores."""

    children: str = "component_set"
    owner: str = "host_DEVS"
    inline: str = "inline"
    outline: str = "outline"
    routes: str = "routing_outline"
    translations: str = "z_functions"
    inbox: str = "my_input"
    outbox: str = "my_output"
    next: str = "time_next"
    clock: str = "current_clock"
    is_dynamic: str = "use_DSDEVS"
    copying: str = "msg_copy"


CAMEL = Spelling(
    children="componentSet",
    owner="hostDEVS",
    inline="inLine",
    outline="outLine",
    routes="routingOutLine",
    translations="zFunctions",
    inbox="myInput",
    outbox="myOutput",
    next="timeNext",
    clock="currentclock",
    is_dynamic="useDSDEVS",
    copying="msgCopy",
)


def spelling_of(model: Any) -> Spelling:
    return CAMEL if hasattr(model, CAMEL.next) else Spelling()


def is_atomic(model: Any) -> bool:
    return hasattr(model, "timeAdvance")


def translated(value: Any, translations: Translations) -> Any:
    for translate in translations:
        # As in the engine, the function gets a copy, which it may change.
        value = translate(copy.deepcopy(value))
    return value


class Pypdevs(DevsAdapter):
    """What the full and the minimal kernel have in common: the model's ports, and the ways to and from them."""

    is_classic = is_dynamic = False

    def __init__(self, model: Any, atomics: list[Any], scheduler: Any) -> None:
        super().__init__()
        self.model, self.atomics, self.scheduler, self.names = model, atomics, scheduler, spelling_of(model)
        top = vars(model).pop("devsbridge_top_level", [])
        self.components = dict(zip(unique_names(component.name for component in top), top))
        self.entries: dict[str, Any] = {}
        #: For each top-level coupling with a transfer function, the port of ours that gives the translated messages.
        self.transfers: dict[tuple[Any, Any], Any] = {}
        #: For each port at which messages leave, its names, with their places in the order of the outputs.
        self.exits: dict[Any, list[Any]] = {}
        self.ways_out: dict[Any, list[tuple[Any, Translations]]] = {}
        self.now = (0.0, 0)
        #: The script's end. The engine compares it with times that are not rounded yet.
        self.end = math.inf

    def model_classes(self) -> set[type]:
        return set(map(type, [self.model, *self.atomics]))

    def top_level(self) -> dict[str, Any]:
        return self.components

    def owner(self, port: Any) -> Any:
        return getattr(port, self.names.owner)

    def ways(self, port: Any, translations: Translations = ()) -> Iterator[tuple[Any, Translations]]:
        """Each port that a message passes from this one on, with the functions that have translated it by then."""
        yield port, translations
        for following in getattr(port, self.names.outline):
            translate = getattr(port, self.names.translations, {}).get(following)
            yield from self.ways(following, translations if translate is None else (*translations, translate))

    def leaving(self, outbox: dict[Any, Any]) -> list[tuple[Any, Any]]:
        outputs = []
        for port, values in outbox.items():
            if port not in self.ways_out:
                self.ways_out[port] = [(exit, way) for at, way in self.ways(port) for exit in self.exits.get(at, ())]
            for exit, translations in self.ways_out[port]:
                outputs += [(exit, translated(value, translations)) for value in values]
        return outputs

    def arriving(self, bag: Iterable[Event]) -> Iterator[tuple[Any, Any, Any]]:
        for name, value in bag:
            for port, translations in self.ways(self.entries[name]):
                if is_atomic(self.owner(port)) and port in self.owner(port).IPorts:
                    yield self.owner(port), port, translated(value, translations)

    def ports_out(self, model: Any) -> list[Any]:
        return [*model.OPorts, *(port for port in self.transfers.values() if self.owner(port) is model)]

    def ends(self) -> dict[Any, Endpoint]:
        owners = [(None, self.model), *self.components.items()]
        return {
            port: Endpoint(name, str(port.name)) for name, one in owners for port in (*one.IPorts, *self.ports_out(one))
        }

    def transfer(self, port: Any, following: Any) -> Any:
        """No link has a transfer function, so the sender gets one more port, behind that function."""
        translate = getattr(port, self.names.translations, {}).get(following)
        if translate is not None and (port, following) not in self.transfers:
            if self.is_dynamic or self.owner(port) is self.model:
                raise ProtocolError(
                    f"the coupling from `{port.name}` to `{following.name}` has a transfer function, which no link "
                    "has, so the model can only run whole, as one federate"
                )
            extra = type(port)(False, f"{port.name}_to_{self.ends()[following].component or 'top'}_{following.name}")
            setattr(extra, self.names.owner, self.owner(port))
            getattr(port, self.names.outline).append(extra)
            getattr(port, self.names.translations)[extra] = translate
            self.transfers[port, following] = extra
        return self.transfers.get((port, following), port)

    def structure(self) -> Structure:
        if self.is_dynamic and has_own(self.model, "modelTransition"):
            raise ProtocolError("the top model changes its own structure, so it can only run whole, as one federate")
        ports = [*self.model.IPorts, *(port for component in self.components.values() for port in component.OPorts)]
        couplings = [(port, following) for port in ports for following in getattr(port, self.names.outline)]
        couplings = [(self.transfer(port, to), to) for port, to in couplings if to not in self.transfers.values()]
        ends = self.ends()
        links = [(ends[port], ends[following]) for port, following in couplings]
        if self.is_classic:
            return Structure(self.by_priority(), links, "classic")
        return Structure(list(self.components), links)

    def by_priority(self) -> list[str]:
        """The components in the order in which `select` chooses them."""
        left = sorted(self.components, key=lambda name: self.components[name].getModelFullName())
        order = []
        while left:
            chosen = self.model.select([self.components[name] for name in left]) if len(left) > 1 else None
            order.append(next((name for name in left if self.components[name] is chosen), left[0]))
            left.remove(order[-1])
        return order

    def time_of_round(self) -> float:
        """The time of the round that the engine is making alone. Events under a microsecond later are made in it."""
        raise NotImplementedError

    def watch(self, atomic: Any, tap: Tap) -> None:
        output = atomic.outputFnc

        def watched() -> Any:
            time = self.time_of_round()
            tap(time, None)
            outbox = output()
            tap(time, self.leaving({port: [value] for port, value in outbox.items()} if self.is_classic else outbox))
            return outbox

        atomic.outputFnc = watched

    def tap(self, tap: Tap) -> None:
        self.exits = {
            port: [end]
            for port, end in self.ends().items()
            if end.component and port in self.ports_out(self.owner(port))
        }
        for atomic in self.atomics:
            self.watch(atomic, tap)

    def start(self, part: Part | None) -> None:
        sides = [(self.model, str)]
        if part is not None:
            self.structure()
            sides = [(self.components[name], lambda port, name=name: part.port(name, port)) for name in part.components]  # type: ignore[misc]
            self.confine([owner for owner, _ in sides])
        self.entries = {name(str(port.name)): port for owner, name in sides for port in owner.IPorts}
        leaving = [(port, name(str(port.name))) for owner, name in sides for port in self.ports_out(owner)]
        self.exits = {port: [(place, name)] for place, (port, name) in enumerate(leaving)}
        self.inputs, self.outputs = list(self.entries), [name for _, name in leaving]

    def children(self, model: Any) -> Iterable[tuple[Any, Any]]:
        return [(child.name, child) for child in getattr(model, self.names.children, ()) if child.parent is model]

    def ports_of(self, model: Any) -> Iterable[Port]:
        sides = ((True, model.IPorts), (False, model.OPorts))
        return [Port(str(port.name), is_input, port) for is_input, side in sides for port in side]

    def entry(self, name: str) -> Iterable[Any]:
        return [port for port, _ in self.ways(self.entries[name])]

    def read(self, name: str, port: Port) -> None:
        if not port.is_input or getattr(port.handle, self.names.inline):
            self.exits.setdefault(port.handle, []).append((len(self.outputs or ()), name))

    def feed(self, name: str, port: Port) -> None:
        self.entries[name] = port.handle

    def mute(self, port: str) -> None:
        others = {at: [exit for exit in exits if exit[1] != port] for at, exits in self.exits.items()}
        self.exits, self.ways_out = {at: exits for at, exits in others.items() if exits}, {}

    def confine(self, own: list[Any]) -> None:
        def is_own(model: Any) -> bool:
            return model is not None and (any(model is one for one in own) or is_own(model.parent))

        for port in (port for component in own for port in component.OPorts):
            outline = getattr(port, self.names.outline)
            outline[:] = [following for following in outline if is_own(self.owner(following))]
        foreign = [atomic for atomic in self.atomics if not is_own(atomic)]
        for atomic in foreign:
            setattr(atomic, self.names.next, NEVER)
        self.scheduler.massReschedule(foreign)
        for port in (port for atomic in self.atomics for port in atomic.OPorts):
            routes = getattr(port, self.names.routes)
            routes[:] = [route for route in routes if is_own(self.owner(route[0] if type(route) is tuple else route))]

    def rounded(self, time: float) -> float:
        return time

    def first(self) -> tuple[float, int]:
        try:
            return self.scheduler.readFirst()  # type: ignore[no-any-return]
        except IndexError:
            return NEVER

    def next_event(self) -> float:
        time = self.first()[0]
        if time > self.end:
            return math.inf
        # An input may have brought a time that is not on the grid.
        return time if time == self.now[0] else max(self.rounded(time), self.now[0])

    def move_to_input(self, time: float) -> None:
        """An input that comes before events of its own time must not get ahead of them in the engine's order."""
        first = self.first()
        is_before_event = self.rounded(first[0]) == time
        self.now = (time, first[1] - 1 if is_before_event else self.now[1] + 1 if time == self.now[0] else 1)

    def in_order(self, outputs: list[tuple[Any, Any]]) -> list[tuple[str, Any]]:
        return [(name, value) for (_, name), value in sorted(outputs, key=lambda output: output[0][0])]


class Full(Pypdevs):
    def __init__(self, kernel: Any, role: Role) -> None:
        super().__init__(kernel.total_model, list(kernel.local), kernel.model.scheduler)
        self.kernel, self.checks_bags = kernel, not role.settings.is_script
        self.is_classic = "coupledOutputGeneration" in vars(kernel)
        self.is_dynamic = getattr(kernel, self.names.is_dynamic)
        self.copies_inputs = getattr(kernel, self.names.copying) != 2
        self.wrapper = importlib.import_module(type(kernel).__module__.rpartition(".")[0] + ".classicDEVSWrapper")
        self.changed: Any = ()

    def rounded(self, time: float) -> float:
        return round(time, DECIMALS)

    def time_of_round(self) -> float:
        return float(getattr(self.kernel, self.names.clock)[0])

    def tap(self, tap: Tap) -> None:
        super().tap(tap)
        if self.is_dynamic:
            initialize, restructure = self.kernel.atomicInit, self.kernel.performDSDEVS
            self.kernel.atomicInit = lambda atomic, *time: (self.watch(atomic, tap), initialize(atomic, *time))  # type: ignore[func-returns-value]
            self.kernel.performDSDEVS = lambda changed: (self.ways_out.clear(), restructure(changed))  # type: ignore[func-returns-value]

    def refuse_bare_values(self, atomics: Iterable[Any]) -> None:
        for atomic in atomics:
            for port, values in getattr(atomic, self.names.outbox).items():
                if type(values) is not list and (
                    isinstance(values, (str, bytes, dict)) or not hasattr(values, "__iter__")
                ):
                    raise ProtocolError(
                        f"`{atomic.getModelFullName()}` gives {values!r} on its port `{port.name}`, where Parallel "
                        "DEVS has a list; if the model is classic DEVS, add `classic = true`, or --ties classic"
                    ) from None

    def output(self, time: float) -> list[tuple[str, Any]]:
        kernel = self.kernel
        self.now = (time, self.first()[1])
        setattr(kernel, self.names.clock, self.now)
        try:
            self.changed = kernel.coupledOutputGeneration(self.now)
        finally:
            imminent = [atomic for atomic, kind in kernel.transitioning.items() if kind & INTERNAL]
            if self.checks_bags and not self.is_classic:
                self.refuse_bare_values(imminent)
        if not self.exits:
            return []
        return self.in_order([one for atomic in imminent for one in self.leaving(getattr(atomic, self.names.outbox))])

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if self.is_classic:
            if due:
                self.make_transitions()
            # Classic DEVS has one value on a port at a time.
            while bag:
                firsts = {port: index for index, (port, _) in reversed(list(enumerate(bag)))}
                self.take([bag[index] for index in sorted(firsts.values())], time)
                bag = [event for index, event in enumerate(bag) if firsts[event.port] != index]
        elif due:
            self.take(bag, None)
        else:
            self.take(bag, time)

    def take(self, bag: list[Event], time: float | None) -> None:
        kernel = self.kernel
        if time is not None:
            self.move_to_input(time)
            setattr(kernel, self.names.clock, self.now)
        for atomic, port, value in self.arriving(bag) if bag else ():
            getattr(atomic, self.names.inbox).setdefault(port, []).append(value)
            kernel.transitioning[atomic] |= EXTERNAL
        self.changed = kernel.transitioning
        if self.is_classic:
            kernel.transitioning = {self.wrapper.ClassicDEVSWrapper(atomic): EXTERNAL for atomic in self.changed}
        self.make_transitions()

    def make_transitions(self) -> None:
        kernel = self.kernel
        kernel.massAtomicTransitions(kernel.transitioning, self.now)
        self.scheduler.massReschedule(self.changed)
        if self.is_dynamic:
            kernel.performDSDEVS(kernel.transitioning)
            self.ways_out.clear()
        kernel.transitioning, kernel.prevtime = defaultdict(int), self.now

    def simulate(self, federate: Federate) -> None:
        kernel, self.scheduler = self.kernel, self.kernel.model.scheduler
        if kernel.termination_time_check:
            self.end = kernel.termination_time[0]
            federate.run(self.end, inclusive=True)
        else:
            self.end = math.inf
            federate.run(stop=lambda: kernel.termination_condition(kernel.prevtime, self.model))
        kernel.model.setTimeNext()


class Minimal(Pypdevs):
    """This kernel is one loop with no parts to call, so its round is made here."""

    def __init__(self, simulator: Any) -> None:
        super().__init__(simulator.original_model, list(simulator.model.component_set), simulator.model.scheduler)
        self.simulator = simulator
        self.kinds: dict[Any, int] = defaultdict(int)

    def time_of_round(self) -> float:
        return self.now[0]

    def tap(self, tap: Tap) -> None:
        super().tap(tap)
        choose = self.scheduler.getImminent

        def imminent(time: tuple[float, int]) -> Any:
            self.now = time
            return choose(time)

        self.scheduler.getImminent = imminent

    def receive(self, atomic: Any, port: Any, values: Iterable[Any]) -> None:
        atomic.my_input.setdefault(port, []).extend(values)
        self.kinds[atomic] |= EXTERNAL

    def output(self, time: float) -> list[tuple[str, Any]]:
        self.now, outputs = (time, self.first()[1]), []
        for atomic in self.scheduler.getImminent(self.now):
            self.kinds[atomic] |= INTERNAL
            outbox = atomic.outputFnc()
            for port, values in outbox.items():
                for entry in port.routing_outline:
                    self.receive(entry.host_DEVS, entry, values)
            outputs += self.leaving(outbox)
        return self.in_order(outputs)

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if not due:
            self.move_to_input(time)
        for atomic, port, value in self.arriving(bag):
            self.receive(atomic, port, [value])
        kinds, self.kinds = self.kinds, defaultdict(int)
        for atomic, kind in kinds.items():
            if kind == INTERNAL:
                atomic.state = atomic.intTransition()
            else:
                atomic.elapsed = time - atomic.time_last[0] if kind == EXTERNAL else 0.0
                atomic.state = (atomic.extTransition if kind == EXTERNAL else atomic.confTransition)(atomic.my_input)
            # The kernel counts a step where no time had passed before the transition, whatever the time advance is.
            age = 1 if time > atomic.time_last[0] else self.now[1] + 1
            atomic.time_next, atomic.time_last, atomic.my_input = (time + atomic.timeAdvance(), age), self.now, {}
        self.scheduler.massReschedule(kinds)

    def simulate(self, federate: Federate) -> float:
        simulator = self.simulator
        end = vars(simulator).get("devsbridge_end")
        if end is not None:
            federate.run(end)
        else:
            # The condition is asked before each event. A model that only waits for inputs has none to ask about.
            federate.run(
                stop=lambda: self.first()[0] < math.inf and simulator.termination_function(self.first(), self.model)
            )
        return self.first()[0]


def has_own(model: Any, method: str) -> bool:
    return any(method in vars(base) for base in type(model).__mro__ if base.__name__ != "BaseDEVS")


def note_top_level(kind: Any) -> None:
    """A simulator flattens its model in place."""
    initialize = kind.__init__

    def noting(simulator: Any, model: Any, *arguments: Any, **named: Any) -> None:
        vars(model).setdefault("devsbridge_top_level", list(getattr(model, spelling_of(model).children, ())))
        initialize(simulator, model, *arguments, **named)

    kind.__init__ = noting


def patch(module: ModuleType, role: Role) -> None:
    name = module.__name__.rpartition(".")[2]
    if name == "basesimulator":
        own_loop = module.BaseSimulator.runsim
        module.BaseSimulator.runsim = lambda kernel: role.call(
            kernel,
            lambda: Full(kernel, role),
            lambda: own_loop(kernel),
            Full.simulate,
            has_end=kernel.termination_time_check and kernel.termination_time[0] < math.inf,
        )
        return
    note_top_level(module.Simulator)
    (patch_minimal if name == "minimal" else patch_full)(module.Simulator, role)


def patch_full(kind: Any, role: Role) -> None:
    own = kind.simulate

    def simulate(simulator: Any) -> None:
        is_first = role.simulator is None and role.is_ours(None)
        is_paced = is_first and simulator.realtime
        if is_first and simulator.server.size > 1:
            raise ProtocolError("a simulation that is distributed with MPI cannot be a federate; run it in one process")
        if is_first and role.settings.classic:
            simulator.setClassicDEVS(True)
        if is_paced:
            simulator.realtime = False
            role.warn(
                f"{REAL_TIME}. Its inputs come from links, and the code that would drive it after `simulate` does not "
                "run"
            )
        own(simulator)
        if is_paced:
            raise Leave
        role.returned()

    kind.simulate = simulate


def patch_minimal(kind: Any, role: Role) -> None:
    own, set_time, set_condition = kind.simulate, kind.setTerminationTime, kind.setTerminationCondition

    def simulate(simulator: Any) -> Any:
        if "model" not in vars(simulator):
            raise ProtocolError(
                "the script gives the minimal kernel a model of the full one, which fails alone too; name the model's "
                "class, as in file.py:Name"
            )
        if role.settings.classic:
            raise ProtocolError("the minimal kernel has no classic DEVS; remove `classic`")
        has_end = vars(simulator).get("devsbridge_end") not in (None, math.inf)
        time = role.call(
            simulator, lambda: Minimal(simulator), lambda: own(simulator), Minimal.simulate, has_end=has_end
        )
        role.returned()
        return time

    def note_time(simulator: Any, time: float) -> None:
        set_time(simulator, time)
        simulator.devsbridge_end = time

    def note_condition(simulator: Any, function: Any) -> None:
        set_condition(simulator, function)
        simulator.devsbridge_end = None

    kind.simulate, kind.setTerminationTime, kind.setTerminationCondition = simulate, note_time, note_condition


def simulate(model: Any, role: Role) -> None:
    home = next(base.__module__ for base in type(model).__mro__ if base.__name__ == "BaseDEVS")
    package, _, module = home.rpartition(".")
    if module == "minimal":
        importlib.import_module(home).Simulator(model).simulate()
        return
    models = [model]
    for one in models:
        models += getattr(one, spelling_of(model).children, ())
    simulator = importlib.import_module(f"{package}.simulator").Simulator(model)
    if any(has_own(one, "modelTransition") for one in models):
        simulator.setDSDEVS(True)
    simulator.simulate()
