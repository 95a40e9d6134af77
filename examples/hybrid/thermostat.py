"""A thermostat for xdevs. It reads degrees Celsius, and gives the heater's kilowatts whenever they change."""

from xdevs.models import Atomic, Port


class Thermostat(Atomic):  # type: ignore[misc]
    def __init__(self, low: float = 58, high: float = 62, kilowatts: float = 9) -> None:
        super().__init__("thermostat")
        self.low, self.high, self.kilowatts, self.is_heating = low, high, kilowatts, False
        self.add_in_port(Port(float, "celsius"))
        self.add_out_port(Port(float, "kw"))

    def initialize(self) -> None:
        self.passivate()

    def deltext(self, elapsed: float) -> None:
        celsius = self.input["celsius"].get()
        if celsius > self.high if self.is_heating else celsius < self.low:
            self.is_heating = not self.is_heating
            self.activate()

    def lambdaf(self) -> None:
        self.output["kw"].add(float(self.kilowatts * self.is_heating))

    def deltint(self) -> None:
        self.passivate()

    def exit(self) -> None:
        pass
