"""A model that is a `devsbridge.Simulator` already."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .. import Simulator
from .._wrapping.adapter import Adapter
from .._wrapping.roles import Role


class Own(Adapter):
    def __init__(self, simulator: Simulator) -> None:
        super().__init__()
        self.promises, self.inputs, self.outputs = simulator, simulator.inputs, simulator.outputs
        vars(self).update(output=simulator.output, transition=simulator.transition)

    def next_event(self) -> float:
        time = self.promises.next_event()
        return math.inf if time is None else float(time)

    def model_classes(self) -> Iterable[type]:
        return [type(self.promises)]


def simulate(simulator: Simulator, role: Role) -> None:
    role.call(simulator, lambda: Own(simulator), lambda: False, lambda _, federate: federate.run())
    simulator.finish()
