"""Random networks whose links convert and delay, and the same networks with code in the place of each key.

`python3 converting.py SEED` writes `keys.toml` and `code.toml`. In the second, a delay is a federate of its own, the
other keys are Python at the receiver's port, and every model counts seconds. All times are multiples of 1/8 s, so both
networks must agree to the last digit.
"""

import json
import random
import sys
from pathlib import Path

from devsbridge import Simulator

WHEN = [None, None, "value % 3 != 0", "2 < value <= 40 or time < 2"]
VALUE = [None, "value * 2 - 7", "-value // 4", "max(value, 5) + int(time)", "[value, 1][0] if value else 9"]
UNIT = [(None, "x"), (None, "x"), ("kW -> W", "x * 1000.0"), ("min -> s", "x * 60.0")]


class Node(Simulator):
    """It sends at a period, and answers some bags. Its durations are in seconds, and its clock counts `unit`."""

    inputs, outputs = None, ("out",)

    def __init__(self, seed, unit, code):
        self.random, self.unit, self.code = random.Random(seed), unit, code
        self.period, self.state = self.random.choice([0.75, 1, 1.5]) / unit, seed % 50
        self.tick, self.answer, self.answers = self.period, None, 0

    def next_event(self):
        return self.tick if self.answer is None else min(self.tick, self.answer)

    def output(self, time):
        return [("out", self.state)]

    def transition(self, time, due, bag):
        if due and time == self.answer:
            self.answer = None
        elif due:
            self.tick, self.answers = self.tick + self.period, 0
        values = [made for port, value in bag for made in self.convert(port, value)]
        if values:
            self.state = int(self.state + sum(values) + time * self.unit * 8) % 50
            if self.answer is None and self.answers < 2:
                self.answer, self.answers = time + self.random.choice([0, 0, 0.25, 0.5]) / self.unit, self.answers + 1

    def convert(self, port, sent):
        return eval(self.code[port], dict(sent)) if self.code else [sent]


class Wire(Simulator):
    inputs, outputs = ("in",), ("out",)

    def __init__(self, delay):
        self.delay, self.waiting = delay, []

    def next_event(self):
        return self.waiting[0][0] if self.waiting else None

    def output(self, time):
        return [("out", value) for due, value in self.waiting if due == time]

    def transition(self, time, due, bag):
        self.waiting = [entry for entry in self.waiting if not due or entry[0] != time]
        self.waiting += [(time + self.delay, value) for _, value in bag]


class Stamping(Node):
    """It sends the time with each value, since code behind a wire cannot know when that was sent."""

    def output(self, time):
        return [("out", {"value": self.state, "time": time})]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items() if item is not None) + "}"
    return json.dumps(value)


def federation(links, federates):
    head = "until = 12\nlinks = [\n" + "".join(f"  {toml(link)},\n" for link in links) + "]\n[federates]\n"
    return head + "".join(f"{name} = {toml({'engine': 'python', **keys})}\n" for name, keys in federates.items())


def write(seed):
    choices = random.Random(seed)
    names = [f"n{number}" for number in range(3)]
    keyed, plain, wires, code = [], [], {}, {name: {} for name in names}
    for number, receiver in enumerate(names + choices.sample(names, 2)):
        sender, port, delay = choices.choice(names), f"in{number}", choices.choice([0, 0, 0.125, 1, 2.5])
        when, value, (unit, factor) = choices.choice(WHEN), choices.choice(VALUE), choices.choice(UNIT)
        ends = {"from": f"{sender}.out", "to": f"{receiver}.{port}"}
        keyed.append({**ends, "when": when, "value": value, "unit": unit, "delay": delay})
        code[receiver][port] = f"[{factor} for x in [{value or 'value'}] if {when or True}]"
        if delay:
            wires[f"wire{number}"] = {"model": "converting.py:Wire", "arguments": [delay]}
            plain += [f"{sender}.out -> wire{number}.in", f"wire{number}.out -> {receiver}.{port}"]
        else:
            plain.append(ends)
    with_keys, with_code = {}, {}
    for name in names:
        own, unit = choices.randrange(1000), choices.choice([1, 0.001, 0.5, 4])
        with_keys[name] = {"model": "converting.py:Node", "arguments": [own, unit, False], "time_unit": unit}
        with_code[name] = {"model": "converting.py:Stamping", "arguments": {"seed": own, "unit": 1, "code": code[name]}}
    Path("keys.toml").write_text(federation(keyed, with_keys))
    Path("code.toml").write_text(federation(plain, {**with_code, **wires}))


if __name__ == "__main__":
    write(int(sys.argv[1]))
