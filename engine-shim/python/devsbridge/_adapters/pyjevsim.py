"""pyjevsim, one zero-delay round at a time.

Its executor runs outputs and transitions in one call. So the imminent models give their outputs first, and the
executor is then handed those same messages in place of a second call.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyjevsim.behavior_model import BehaviorModel
from pyjevsim.definition import ExecutionType
from pyjevsim.message_deliverer import MessageDeliverer
from pyjevsim.structural_model import StructuralModel
from pyjevsim.system_executor import SysExecutor

from .. import Event, Simulator
from .._simulator import Outputs
from . import wrong_model


def leaves(model: Any) -> Iterator[Any]:
    if isinstance(model, StructuralModel):
        for child in model.get_models().values():
            yield from leaves(child)
    else:
        yield model


def flatten(root: Any) -> Any:
    """An executor with a model's behaviours and their couplings.

    pyjevsim's own executor for a StructuralModel cannot pass an output to the outside.
    """
    executor = SysExecutor(1, ex_mode=ExecutionType.HLA_TIME)

    def receivers(path: list[Any], sender: Any, port: str) -> Iterator[tuple[Any, str]]:
        if not path:
            yield executor, port
            return
        for receiver, entry in path[-1].get_couplings().get((sender, port), ()):
            if receiver is path[-1]:
                yield from receivers(path[:-1], receiver, entry)
            else:
                yield from entering(path, receiver, entry)

    def entering(path: list[Any], model: Any, port: str) -> Iterator[tuple[Any, str]]:
        if isinstance(model, StructuralModel):
            yield from receivers([*path, model], model, port)
        else:
            yield model, port

    def couple(path: list[Any], model: Any) -> None:
        if isinstance(model, StructuralModel):
            for child in model.get_models().values():
                couple([*path, model], child)
            return
        coupled = [port for sender, port in path[-1].get_couplings() if sender is model] if path else []
        for port in dict.fromkeys([*model.retrieve_output_ports(), *coupled]):
            for receiver, entry in receivers(path, model, port):
                executor.coupling_relation(model, port, receiver, entry)

    for leaf in leaves(root):
        executor.register_entity(leaf)
    couple([], root)
    for port in root.retrieve_output_ports():
        executor.insert_output_port(port)
    for port in root.retrieve_input_ports():
        executor.insert_input_port(port)
        for receiver, entry in entering([], root, port):
            executor.coupling_relation(executor, port, receiver, entry)
    return executor


class Pyjevsim(Simulator):
    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self.inputs = list(executor.retrieve_input_ports())
        leaving = [port for ends in executor.port_map.values() for receiver, port in ends if receiver is executor]
        self.outputs = list(dict.fromkeys([*executor.retrieve_output_ports(), *leaving]))
        self.imminent: list[Any] = []
        executor.create_entity()

    def next_event(self) -> float:
        return self.executor._peek_next_event_time()  # type: ignore[no-any-return]

    def move_to(self, time: float) -> None:
        self.executor.global_time = time
        self.executor.destroy_active_entity()
        self.executor.create_entity()

    def output(self, time: float) -> Outputs:
        self.move_to(time)
        # pyjevsim keeps them in a set, whose order changes from run to run.
        self.imminent = sorted(self.executor.min_schedule_item.pop_all_at(time), key=lambda due: due.get_obj_id())
        outputs: list[tuple[str, Any]] = []
        for due in self.imminent:
            made = MessageDeliverer()
            due.output(made)
            due.output = lambda asked, made=made: asked.data_list.extend(made.get_contents())
            for message in made.get_contents():
                for receiver, port in self.executor.port_map.get((due, message.get_dst()), ()):
                    if receiver is self.executor:
                        outputs.extend((port, value) for value in message.retrieve() or [None])
        return outputs

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if not due:
            self.move_to(time)
        for port, value in bag:
            self.executor.insert_external_event(port, value)
        imminent, self.imminent = self.imminent, []
        self.executor._run_instant(time, imminent)
        self.executor.output_event_queue.clear()
        for model in imminent:
            del model.output


def adapt(factory: Any, ports_read: list[str]) -> Simulator:
    model = factory()
    if not isinstance(model, (SysExecutor, BehaviorModel, StructuralModel)):
        raise wrong_model(model, "a pyjevsim BehaviorModel, StructuralModel or SysExecutor")
    return Pyjevsim(model if isinstance(model, SysExecutor) else flatten(model))
