"""A thousand evaders, who run along a line, and their pursuers, who see them only through quantized updates."""

import random
from typing import Any

from devsbridge import Event, FixedStep

PAIRS = 1000
chance = random.Random(1)
COURSES = [(chance.uniform(0, 800), chance.uniform(0.4, 0.9)) for _ in range(PAIRS)]


def updates(side: str, positions: list[float]) -> list[tuple[str, Any]]:
    return [("position", {"instance": f"{side}{pair}", "value": value}) for pair, value in enumerate(positions)]


def evaders() -> FixedStep:
    return FixedStep(1, lambda time, _: updates("e", [start + speed * time for start, speed in COURSES]))


def marching_evaders() -> FixedStep:
    """All cross a level of 1 at every step."""
    return FixedStep(1, lambda time, _: updates("e", [start + time for start, _ in COURSES]))


def pursuers() -> FixedStep:
    positions = [start - 50 for start, _ in COURSES]
    images = [0.0] * PAIRS

    def step(time: float, inputs: list[Event]) -> list[tuple[str, Any]]:
        for _, update in inputs:
            images[int(update["instance"][1:])] = update["value"]
        if time > 0:
            # The mean error of the images, which are those of the step before.
            print(
                sum(abs(start + speed * (time - 1) - image) for (start, speed), image in zip(COURSES, images)) / PAIRS
            )
            positions[:] = [at + max(-0.9, min(0.9, image - at)) for at, image in zip(positions, images)]
        return updates("p", positions)

    return FixedStep(1, step)
