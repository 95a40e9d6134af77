"""pyjevsim, one zero-delay round at a time.

Its executor makes a round's outputs and transitions in one call, and in the order of a set, which changes from run to
run. So the round is made here, in two halves and in the order in which the models were created.
"""

from __future__ import annotations

import functools
import importlib
import math
import sys
from collections.abc import Iterable, Iterator
from operator import methodcaller
from types import ModuleType
from typing import Any

from .. import Event, ProtocolError
from .._values import Types
from .._wrapping.adapter import Tap
from .._wrapping.federate import Federate, like
from .._wrapping.inner_ports import DevsAdapter, Port
from .._wrapping.member import Member
from .._wrapping.roles import REAL_TIME, Role
from .._wrapping.structure import Endpoint, Part, Structure, unique_names

#: A model with behaviour, or the executor, and one of its ports.
Terminal = tuple[Any, str]

by_age = methodcaller("get_obj_id")


def of_engine(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"pyjevsim.{module}"), name)


def children(model: Any) -> list[Any] | None:
    return list(model.get_models().values()) if hasattr(model, "get_couplings") else None


def leaves(model: Any) -> list[Any]:
    inner = children(model)
    return [model] if inner is None else [leaf for child in inner for leaf in leaves(child)]


class Nesting:
    """The couplings of a StructuralModel, followed through its levels.

    pyjevsim's own executor for such a model cannot pass an output to the outside, so it is flattened.
    """

    def __init__(self, root: Any, role: Role) -> None:
        self.root, self.parents = root, {}
        waiting = [root]
        for model in waiting:
            for child in children(model) or ():
                self.parents[child] = model
                waiting.append(child)
        for model in waiting:
            coupled = (end for ends in getattr(model, "port_map", {}).values() for end, _ in ends)
            for lost in (end for end in coupled if end is not model and end not in self.parents):
                role.warn(
                    f"`{model.get_name()}` has a coupling to a `{lost.get_name()}` that it does not hold, which never "
                    "runs; pyjevsim keeps only the last model of each name"
                )

    def ports_out(self, model: Any) -> list[str]:
        couplings = self.parents[model].get_couplings() if model in self.parents else {}
        return list(dict.fromkeys([*model.retrieve_output_ports(), *(port for end, port in couplings if end is model)]))

    def leaving(self, model: Any, port: str) -> Iterator[tuple[Terminal, bool]]:
        """Each output port that a message passes, and each input port of a leaf at which it arrives."""
        yield (model, port), False
        parent = self.parents.get(model)
        for receiver, entry in parent.get_couplings().get((model, port), ()) if parent is not None else ():
            if receiver is parent:
                yield from self.leaving(parent, entry)
            elif receiver in self.parents:
                yield from ((terminal, True) for terminal in self.entering(receiver, entry))

    def entering(self, model: Any, port: str) -> Iterator[Terminal]:
        if children(model) is None:
            yield model, port
            return
        for receiver, entry in model.get_couplings().get((model, port), ()):
            if receiver is not model and receiver in self.parents:
                yield from self.entering(receiver, entry)

    def flatten(self) -> Any:
        executor, root = of_engine("system_executor", "SysExecutor")(1), self.root
        for leaf in leaves(root):
            executor.register_entity(leaf)
        for leaf in leaves(root):
            for port in self.ports_out(leaf):
                for (model, entry), has_arrived in self.leaving(leaf, port):
                    if has_arrived or model is root:
                        executor.coupling_relation(leaf, port, model if has_arrived else executor, entry)
        for port in root.retrieve_output_ports():
            executor.insert_output_port(port)
        for port in root.retrieve_input_ports():
            executor.insert_input_port(port)
            for receiver, entry in self.entering(root, port):
                executor.coupling_relation(executor, port, receiver, entry)
        return executor


class TopLevel:
    """An executor's top-level components, and how their ports lead to the entities that it runs."""

    def __init__(self, executor: Any, nesting: Nesting | None) -> None:
        entities = executor.product_port_map
        is_nested = nesting is not None and children(nesting.root) is not None
        models = (
            children(nesting.root) or [] if nesting and is_nested else [m for m in entities if m is not executor.dmc]
        )
        models.sort(key=lambda model: min(map(by_age, leaves(model)), default=0))
        names: dict[Any, str | None] = dict(zip(models, unique_names(model.get_name() for model in models)))
        self.models = {str(name): model for model, name in names.items()}
        self.entities = {
            str(names[model]): [entities[leaf] for leaf in (leaves(model) if is_nested else [model])]
            for model in models
        }
        self.links: list[tuple[Endpoint, Endpoint]] = []
        self.entries: dict[Endpoint, list[Terminal]] = {}
        self.exits: dict[Terminal, list[Endpoint]] = {}
        if nesting is not None and is_nested:
            self.follow(nesting, names, entities)
            return
        owners = {executor: None, **{entities[model]: name for model, name in names.items()}}
        for (sender, port), ends in executor.port_map.items():
            for receiver, entry in ends:
                if sender in owners and receiver in owners:
                    self.links.append((Endpoint(owners[sender], port), Endpoint(owners[receiver], entry)))
                    self.exits[sender, port], self.entries[self.links[-1][1]] = [self.links[-1][0]], [(receiver, entry)]

    def follow(self, nesting: Nesting, names: dict[Any, str | None], entities: dict[Any, Any]) -> None:
        owners = {nesting.root: None, **names}
        for (sender, port), ends in nesting.root.get_couplings().items():
            for receiver, entry in ends:
                if sender in owners and receiver in owners:
                    self.links.append((Endpoint(owners[sender], port), Endpoint(owners[receiver], entry)))
                    inner = nesting.entering(receiver, entry) if receiver in names else ()
                    self.entries[self.links[-1][1]] = [(entities[leaf], at) for leaf, at in inner]
        for model, name in names.items():
            for leaf in leaves(model):
                for port in nesting.ports_out(leaf):
                    passed = nesting.leaving(leaf, port)
                    ends = [Endpoint(name, at) for (one, at), has_arrived in passed if one is model and not has_arrived]
                    self.exits[entities[leaf], port] = ends


class Hierarchy:
    """Every model under an executor, at any depth, and the ports that their messages pass."""

    def __init__(self, executor: Any, nesting: Nesting | None) -> None:
        self.executor = executor
        #: What runs each model, and the reverse. A coupled model that we have flattened has nothing.
        self.executors: dict[Any, Any] = dict(executor.product_port_map)
        entities = list(self.executors.values())
        for entity in entities:
            self.executors.update(inner := getattr(entity, "model_executor_map", {}))
            entities += inner.values()
        self.models = {entity: model for model, entity in self.executors.items()}
        self.parents: dict[Any, Any] = dict(nesting.parents) if nesting is not None else {}
        self.parents.update({child: model for model in self.executors for child in children(model) or ()})
        #: The ports of each model, with whether they are inputs. A coupling may name one that is not declared.
        self.ports: dict[Any, dict[tuple[str, bool], None]] = {}
        for model in {**self.executors, **self.parents}:
            sides = ((True, model.retrieve_input_ports()), (False, model.retrieve_output_ports()))
            self.ports[model] = {(port, is_input): None for is_input, side in sides for port in side}
        for model in self.ports:
            sender, couplings = self.couplings_around(model)
            self.ports[model].update({(port, False): None for end, port in couplings if end is sender})
        #: For each port, those of models with behaviour whose messages pass it.
        self.sources: dict[tuple[Any, str, bool], list[Terminal]] = {}
        for leaf, ports in list(self.ports.items()):
            for port in [port for port, is_input in ports if not is_input and children(leaf) is None]:
                for model, at, is_input in self.leaving(leaf, port):
                    self.sources.setdefault((model, at, is_input), []).append((leaf, port))
                    self.ports.setdefault(model, {})[at, is_input] = None

    def couplings_around(self, model: Any) -> tuple[Any, Any]:
        """The couplings that lead from a model's outputs, and what stands for it in them."""
        if model in self.parents:
            return model, self.parents[model].get_couplings()
        return self.executors.get(model), self.executor.port_map

    def leaving(self, model: Any, port: str) -> Iterator[tuple[Any, str, bool]]:
        yield model, port, False
        sender, couplings = self.couplings_around(model)
        for receiver, entry in couplings.get((sender, port), ()):
            if receiver is self.parents.get(model):
                yield from self.leaving(receiver, entry)
            elif receiver is not self.executor:
                yield from ((*end, True) for end in self.entering(self.models.get(receiver, receiver), entry))

    def entering(self, model: Any, port: str) -> Iterator[Terminal]:
        yield model, port
        for receiver, entry in model.get_couplings().get((model, port), ()) if children(model) else ():
            if receiver is not model:
                yield from self.entering(receiver, entry)

    def way_in(self, model: Any, port: str) -> list[Terminal]:
        """The executor's own entities, and their ports, through which a message comes to an inner port."""
        if model not in self.executors:
            return [(self.executors[end], at) for end, at in self.entering(model, port) if end in self.executors]
        while model not in self.executor.product_port_map:
            parent, entry = self.parents[model], f"{model.get_obj_id()} {port}"
            parent.get_couplings()[parent, entry] = [(model, port)]
            model, port = parent, entry
        return [(self.executors[model], port)]


class Pyjevsim(DevsAdapter):
    has_envelopes = True

    def __init__(self, executor: Any, role: Role) -> None:
        super().__init__()
        self.executor, self.role = executor, role
        self.nesting: Nesting | None = vars(executor).pop("devsbridge_nesting", None)
        self.deliverer, self.envelope = (
            of_engine("message_deliverer", "MessageDeliverer"),
            of_engine("system_message", "SysMessage"),
        )
        self.imminent: list[Any] = []
        self.bags: dict[Any, list[tuple[str, Any]]] = {}
        #: In a part, its ports, and the couplings to other parts that the federation stands for.
        self.entries: dict[str, list[Terminal]] | None = None
        self.exits: dict[Terminal, list[str]] = {}
        self.foreign: dict[Any, str] = {}
        #: `step` brings no entity to life after its start.
        self.creates = True
        #: A real-time executor makes one round at each tick of its resolution. This is the next tick.
        self.tick: Any = None
        self.entity_count = 0
        #: Where each input for an inner port goes.
        self.inner_entries: dict[str, list[Terminal]] = {}
        #: For each model whose outputs are read, the names under which those of each of its ports go.
        self.readers: dict[Any, dict[str, list[str]]] = {}
        self.messages_read: list[tuple[str, Any]] = []

    def model_classes(self) -> set[type]:
        return {type(leaf) for model in self.executor.product_port_map for leaf in leaves(model)}

    def top_level(self) -> dict[str, Any]:
        return TopLevel(self.executor, self.nesting).models

    def structure(self) -> Structure:
        return Structure(list(self.top_level()), TopLevel(self.executor, self.nesting).links)

    def tap(self, tap: Tap) -> None:
        executor, run_instant, exits = (
            self.executor,
            self.executor._run_instant,
            TopLevel(self.executor, self.nesting).exits,
        )

        def watched(entity: Any, instant: Any) -> Any:
            def output(made: Any) -> None:
                del entity.output
                entity.output(made)
                sent = made.get_contents()
                tap(instant, ((end, message) for message in sent for end in exits.get((entity, message.get_dst()), ())))

            return output

        def watched_instant(instant: Any, imminent: list[Any]) -> None:
            tap(instant, None)
            for entity in imminent:
                entity.output = watched(entity, instant)
            run_instant(instant, imminent)

        executor._run_instant = watched_instant

    def start(self, part: Part | None) -> None:
        executor = self.executor
        if part is None:
            self.inputs = list(executor.retrieve_input_ports())
            leaving = [port for ends in executor.port_map.values() for receiver, port in ends if receiver is executor]
            self.outputs = list(dict.fromkeys([*executor.retrieve_output_ports(), *leaving]))
            return
        top = TopLevel(executor, self.nesting)
        self.foreign = {one: name for name, own in top.entities.items() if name not in part.components for one in own}
        for waiting in executor.waiting_obj_map.values():
            waiting[:] = [entity for entity in waiting if entity not in self.foreign]
        for ends in executor.port_map.values():
            ends[:] = [end for end in ends if end[0] not in self.foreign]

        def named(ends: list[Endpoint]) -> list[str]:
            return [part.port(str(name), port) for name, port in ends if name in part.components]

        self.entries = {name: terminals for end, terminals in top.entries.items() for name in named([end])}
        self.exits = {terminal: named(ends) for terminal, ends in top.exits.items()}
        self.inputs, self.outputs = (
            list(self.entries),
            list(dict.fromkeys(name for names in self.exits.values() for name in names)),
        )

    @functools.cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(self.executor, self.nesting)

    def children(self, model: Any) -> Iterable[tuple[Any, Any]]:
        return [(child.get_name(), child) for child in children(model) or ()]

    def ports_of(self, model: Any) -> Iterable[Port]:
        return [Port(str(port), is_input, (model, port)) for port, is_input in self.hierarchy.ports[model]]

    def entry(self, name: str) -> Iterable[Any]:
        passed = self.hierarchy.entering
        return [end for entity, at in self.receivers(name) for end in passed(self.hierarchy.models.get(entity), at)]

    def receivers(self, port: str) -> Any:
        if port in self.inner_entries:
            return self.inner_entries[port]
        return self.executor.port_map.get((self.executor, port), ()) if self.entries is None else self.entries[port]

    def read(self, name: str, port: Port) -> None:
        model, own_name = port.handle
        for leaf, at in self.hierarchy.sources.get((model, own_name, port.is_input), ()):
            if leaf not in self.readers:
                self.readers[leaf] = {}
                self.watch(self.hierarchy.executors[leaf], self.readers[leaf])
            self.readers[leaf].setdefault(at, []).append(name)

    def watch(self, entity: Any, names: dict[str, list[str]]) -> None:
        own = entity.output

        def output(deliverer: Any) -> None:
            earlier = len(deliverer.data_list)
            own(deliverer)
            for message in deliverer.data_list[earlier:]:
                self.messages_read += [(name, message) for name in names.get(message.get_dst(), ())]

        entity.output = output

    def feed(self, name: str, port: Port) -> None:
        self.inner_entries[name] = self.hierarchy.way_in(*port.handle)

    def mute(self, port: str) -> None:
        for names in (names for ports in self.readers.values() for names in ports.values()):
            names[:] = [name for name in names if name != port]

    def contents(self, message: Any) -> tuple[list[Any], Types]:
        envelope = {"source": str(message.get_src()), "port": str(message.get_dst())}
        return message.retrieve(), {
            **envelope,
            **({} if message.get_msg_time() == -1 else {"time": message.get_msg_time()}),
        }

    def message(self, port: str, items: list[Any], envelope: Types) -> Any:
        message = self.envelope(envelope.get("source", "SRC"), envelope.get("port", port))
        message.extend(items)
        message.set_msg_time(envelope.get("time", -1))
        return message

    def next_event(self) -> Any:
        executor = self.executor
        if self.tick is not None:
            return self.tick
        return max(
            executor._peek_next_event_time() if self.creates else executor.get_next_event_time(), executor.global_time
        )

    def move_to(self, time: Any) -> None:
        executor = self.executor
        executor.global_time = time
        if self.creates:
            executor.destroy_active_entity()
            executor.create_entity()

    def deliver(self, ends: Any, message: Any) -> None:
        for receiver, entry in ends:
            if receiver is self.executor:
                continue
            if receiver.get_obj_id() in self.executor.active_obj_map:
                self.bags.setdefault(receiver, []).append((entry, message))
            elif receiver in self.foreign:
                raise ProtocolError(
                    f"a coupling that was made during the run leads to `{self.foreign[receiver]}`, which is in another "
                    "part; keep the two together with --group"
                )

    def output(self, time: Any) -> list[tuple[str, Any]]:
        self.move_to(time)
        executor, schedule, imminent = self.executor, self.executor.min_schedule_item, []
        while schedule and (first := schedule.peek_time(default=math.inf)) <= time:
            imminent += schedule.pop_all_at(first)
        if len(imminent) > 1:
            imminent.sort(key=by_age)
        self.imminent = imminent
        if executor.input_event_queue:
            self.take_scripts_inputs(time)
        made = [(entity, self.deliverer()) for entity in imminent]
        for entity, deliverer in made:
            entity.output(deliverer)
        outputs: list[tuple[str, Any]] = []
        for entity, deliverer in made:
            for message in deliverer.data_list:
                ends = executor._destinations_for(entity, message.get_dst())
                self.deliver(ends, message)
                leaving = [entry for receiver, entry in ends if receiver is executor]
                for _ in leaving if self.role.settings.is_script else ():
                    self.hand_to_script(time, message)
                for port in leaving if self.entries is None else self.exits.get((entity, message.get_dst()), ()):
                    outputs.append((port, message))
        if self.messages_read:
            outputs, self.messages_read = outputs + self.messages_read, []
        return outputs

    def take_scripts_inputs(self, time: Any) -> None:
        with self.executor.condition:
            queue = self.executor.input_event_queue
            # A sorted list is still a heap.
            queue.sort()
            while queue and queue[0][0] <= time:
                message = queue.pop(0)[1]
                self.deliver(self.executor._destinations_for(self.executor, message.get_dst()), message)

    def hand_to_script(self, time: Any, message: Any) -> None:
        self.executor.output_event_queue.append((time, message))
        if self.executor._output_event_callback is not None:
            self.executor._output_event_callback()

    def transition(self, time: Any, due: bool, bag: list[Event]) -> None:
        executor = self.executor
        if bag:
            if not due and self.tick is None:
                self.move_to(time)
            # Inputs from outside come before the messages of the same round.
            inner, self.bags = self.bags, {}
            for port, message in bag:
                self.deliver(self.receivers(port), message)
            for receiver, messages in inner.items():
                self.bags.setdefault(receiver, []).extend(messages)
        if self.tick is not None:
            if not due:
                return
            self.tick += executor.time_resolution
        imminent, bags, self.imminent, self.bags = self.imminent, self.bags, [], {}
        affected = sorted({*imminent, *bags}, key=by_age) if bags else imminent
        is_imminent = set(imminent).__contains__
        for entity in affected:
            if entity not in bags:
                entity.int_trans()
            elif is_imminent(entity):
                entity.con_trans(bags[entity])
            else:
                for port, message in bags[entity]:
                    entity.ext_trans(port, message)
        for entity in affected:
            entity.set_req_time(time)
            executor.min_schedule_item.push(entity)

    def run(self, federate: Federate, end: Any, inclusive: bool) -> None:
        executor = self.executor
        if self.entries is not None and 0 < self.entity_count < len(executor.product_port_map):
            raise ProtocolError("the script adds a model between two calls, and no part can tell whose it is")
        target = executor.target_time

        def has_ended_itself() -> bool:
            # `simulation_stop` shows only in the target time.
            return bool(executor.is_terminated() or executor.target_time != target)

        is_whole = federate.run(
            end, inclusive=inclusive, moves_clock=True, stop=None if inclusive else has_ended_itself
        )
        self.entity_count = len(executor.product_port_map)
        if not is_whole:
            is_bounded = end < math.inf and federate.until is not None and federate.until < sys.float_info.max
            end = like(end, min(float(end), federate.until or 0.0)) if is_bounded else executor.global_time
        if not federate.has_stopped:
            executor.global_time = max(executor.global_time, end if self.tick is None or not is_whole else self.tick)
            executor.destroy_active_entity()

    def simulate(self, federate: Federate, duration: Any) -> None:
        executor = self.executor
        if executor.ex_mode.name == "R_TIME" and self.role.settings.is_script:
            self.role.warn(REAL_TIME)
            self.tick = executor.global_time
        executor.target_time, self.creates = executor.global_time + duration, True
        executor.init_sim()
        self.run(federate, executor.target_time, False)

    def step(self, federate: Federate, granted_time: Any) -> Any:
        self.executor.create_entity()
        self.creates, self.tick = False, None
        self.run(federate, granted_time, True)
        return self.executor.handle_external_output_event()


def pop_oldest(schedule: Any) -> Any:
    """A StructuralModel's executor takes its imminent models one at a time, and would take them in a set's order."""
    oldest = min(schedule._mapped[schedule.peek_time()], key=by_age)
    schedule.remove(oldest)
    return oldest


def patch(module: ModuleType, role: Role) -> None:
    kind = module.SysExecutor
    if not hasattr(kind, "_run_instant"):
        raise ProtocolError("this version of pyjevsim is too old; install 2.1 or later")
    own_simulate, own_step = kind.simulate, kind.step

    def simulate(executor: Any, _time: Any = math.inf, _tm: bool = True) -> None:
        role.call(
            executor,
            lambda: Pyjevsim(executor, role),
            lambda: own_simulate(executor, _time, False),
            lambda adapter, federate: adapter.simulate(federate, _time),
            has_end=_time < math.inf,
        )
        role.returned()

    def step(executor: Any, granted_time: Any) -> Any:
        outputs = role.call(
            executor,
            lambda: Pyjevsim(executor, role),
            lambda: own_step(executor, granted_time),
            lambda adapter, federate: adapter.step(federate, granted_time),
        )
        role.returned()
        return outputs

    kind.simulate, kind.step = simulate, step
    if isinstance(role, Member):
        of_engine("schedule_queue", "ScheduleQueue").pop = pop_oldest


def simulate(model: Any, role: Role) -> None:
    executor = model
    if not isinstance(model, of_engine("system_executor", "SysExecutor")):
        nesting = Nesting(model, role)
        executor = nesting.flatten()
        executor.devsbridge_nesting = nesting
    executor.ex_mode = of_engine("definition", "ExecutionType").V_TIME
    executor.simulate()
