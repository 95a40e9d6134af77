"""The plant: a house that loses heat through its walls. `pythonfmu build -f house.py` exports it as House.fmu."""

import math
from typing import Any

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class House(Fmi2Slave):  # type: ignore[misc]
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.power, self.outdoors, self.temperature = 0.0, 5.0, 18.0  # W, °C, °C
        self.loss, self.capacity = 200.0, 4e6  # W/K, J/K
        for name in ("power", "outdoors"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        for name in ("loss", "capacity"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))
        self.register_variable(Real("temperature", causality=Fmi2Causality.output))

    def do_step(self, current_time: float, step_size: float) -> bool:
        balance = self.outdoors + self.power / self.loss
        self.temperature = balance + (self.temperature - balance) * math.exp(-step_size * self.loss / self.capacity)
        return True
