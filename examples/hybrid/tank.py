"""A tank of hot water, in SI units. `pythonfmu build -f tank.py` exports it as Tank.fmu."""

from typing import Any

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

MAINS = 283.15  # K
HEAT_CAPACITY = 4.18e6  # J/(m3.K)


class Tank(Fmi2Slave):  # type: ignore[misc]
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.q, self.P, self.T, self.volume = 0.0, 0.0, 333.15, 0.15  # m3/s, W, K, m3
        for name in ("q", "P"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        self.register_variable(Real("volume", causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))
        self.register_variable(Real("T", causality=Fmi2Causality.output))

    def do_step(self, current_time: float, step_size: float) -> bool:
        self.T += step_size * (self.P / HEAT_CAPACITY - self.q * (self.T - MAINS)) / self.volume
        return True
