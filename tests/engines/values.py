"""Random values, and models that send them, pass them on and compare them."""

import math
import os
import random
import struct

from devsbridge import Simulator

TEXTS = ["inf", "-inf", "NaN", "Infinity", 'say "inf', "\\", "", "é😀\n\x00", "$float", "a NaN", "\ufeffx"]
NUMBERS = [0, -1, 2**53 + 1, -(2**63), 2**64 - 1, 0.1, 5e-324, 1.7976931348623157e308, math.inf, -math.inf, math.nan]


def any_value(chance, depth=0):
    kind = chance.randrange(8 if depth < 3 else 6)
    if kind == 6:
        return [any_value(chance, depth + 1) for _ in range(chance.randrange(4))]
    if kind == 7:
        return {key: any_value(chance, depth + 1) for key in chance.sample(["x", "y", "inf", "NaN", "é"], 3)}
    double = struct.unpack("d", chance.randbytes(8))[0]
    return [chance.choice(TEXTS), chance.choice(NUMBERS), double, chance.getrandbits(64), None, True][kind]


def values():
    """For a quantizer, each value rides beside two numbers that lie on levels, and the keys come in any order."""
    chance = random.Random(int(os.environ["SEED"]))
    for count in range(150):
        value = any_value(chance)
        fields = [("a", count), ("b", chance.choice([-count, 2**63 + count, math.inf])), ("rest", value)]
        yield dict(chance.sample(fields, 3)) if os.environ["QUANTIZED"] else value


def same(a, b):
    if isinstance(a, dict):
        return isinstance(b, dict) and a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list):
        return isinstance(b, list) and len(a) == len(b) and all(map(same, a, b))
    return (a == b or (a != a and b != b)) and isinstance(a, bool) == isinstance(b, bool)


class Source(Simulator):
    def __init__(self):
        self.time, self.values = 0, list(values())

    def next_event(self):
        return self.time if self.values else None

    def output(self, time):
        return [("out", self.values[0])]

    def transition(self, time, due, bag):
        self.time, self.values = time + 2, self.values[1:]


class Judge(Simulator):
    def __init__(self):
        self.arrived = []

    def transition(self, time, due, bag):
        self.arrived += [value for _, value in bag]

    def finish(self):
        wrong = [(sent, arrived) for sent, arrived in zip(values(), self.arrived) if not same(sent, arrived)]
        print(len(self.arrived), "arrived, wrong:", ascii(wrong))
