"""A vehicle that drives north from where the equator meets the prime meridian, until a detonation hits it."""

import math

from devsbridge import Event, Simulator

EARTH_RADIUS = 6_378_137.0
METRES_A_SECOND = 10.0
LETHAL_METRES = 25.0
SECONDS_BETWEEN_REPORTS = 1.0


def position(time: float) -> tuple[float, float, float]:
    """In RPR's world coordinates, whose origin is the centre of the earth."""
    return EARTH_RADIUS, 0.0, METRES_A_SECOND * time


class Vehicle(Simulator):
    inputs = ("blast",)
    outputs = ("state",)

    def __init__(self) -> None:
        self.next_report: float | None = 0.0
        self.is_destroyed = False

    def next_event(self) -> float | None:
        return self.next_report

    def output(self, time: float) -> list[Event]:
        place = {
            "WorldLocation": dict(zip("XYZ", position(time), strict=True)),
            "IsFrozen": False,
            "Orientation": {"Psi": 0.0, "Theta": -math.pi / 2, "Phi": 0.0},
        }
        spatial = {"DeadReckoningAlgorithm": "Static", "SpatialStatic": place}
        return [Event("state", {"Spatial": spatial, "DamageState": "Destroyed" if self.is_destroyed else "NoDamage"})]

    def transition(self, time: float, due: bool, bag: list[Event]) -> None:
        if due:
            self.next_report = None if self.is_destroyed else time + SECONDS_BETWEEN_REPORTS
        for _, blast in bag:
            is_near = math.dist([blast[axis] for axis in "XYZ"], position(time)) < LETHAL_METRES
            if is_near and not self.is_destroyed:
                self.is_destroyed, self.next_report = True, time
