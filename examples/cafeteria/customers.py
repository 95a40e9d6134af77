"""Customers who queue for the machine: a plain SimPy model, whose stores are its ports."""

import random
from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]
SELECT_ITEM_1 = 101


class Customers:
    def __init__(self, gap: float = 120) -> None:
        """`gap` is the mean time between arrivals, in seconds."""
        self.env = simpy.Environment()
        self.machine = simpy.Resource(self.env)
        self.coins = simpy.Store(self.env)
        self.choices = simpy.Store(self.env)
        self.requests = simpy.Store(self.env)
        self.tray = simpy.Store(self.env)
        self.verdicts = simpy.Store(self.env)
        self.env.process(self.arrivals(gap))

    def arrivals(self, gap: float) -> Process:
        while True:
            yield self.env.timeout(round(random.expovariate(1 / gap)))
            self.env.process(self.visit())

    def visit(self) -> Process:
        with self.machine.request() as turn:
            yield turn
            self.coins.put(2.0)
            yield self.env.timeout(3)
            self.choices.put(SELECT_ITEM_1)
            with self.tray.get() as item:
                outcome = yield item | self.env.timeout(10)
                self.verdicts.put(int(item in outcome))
            self.requests.put(-1)
            yield self.env.timeout(5)
