"""A laundry whose machines draw hot and cold water. It counts minutes, and `python laundry.py` runs it alone."""

import random
from collections.abc import Generator

import simpy

Process = Generator[simpy.Event, None, None]
MACHINES = 3
LITRES_PER_MIN = 6


def draw(tap: str, minutes: float) -> Process:
    for change in (LITRES_PER_MIN, -LITRES_PER_MIN):
        flows[tap] += change
        draws.put({"tap": tap, "litres_per_min": flows[tap]})
        yield env.timeout(minutes if change > 0 else 0)


def wash() -> Process:
    with machines.request() as turn:
        yield turn
        yield from draw("hot", random.uniform(2, 5))
        yield env.timeout(30)
        yield from draw("cold", 6)


def customers() -> Process:
    while True:
        yield env.timeout(random.expovariate(1 / 25))
        env.process(wash())


env = simpy.Environment()
machines, draws, flows = simpy.Resource(env, MACHINES), simpy.Store(env), {"hot": 0, "cold": 0}
env.process(customers())
env.run(until=24 * 60)
