"""The network in network.json, in each Python DEVS engine.

`<engine>_<n>` builds its n-th part. `python network.py <engine>` runs all of it in that engine alone. Each atomic
prints what it sends, and its output function counts its own calls.
"""

import importlib
import json
import math
import os
import sys

DELAYS = [0, 0.25, 0.5, 0.5, 1, 0]


class Behaviour:
    def __init__(self, number):
        self.number = self.hash = number
        self.calls = self.now = 0
        self.left = 12
        self.reschedule()

    def reschedule(self):
        self.sigma = DELAYS[self.hash % 6] if self.left > 0 else math.inf

    def output(self):
        self.calls += 1
        value = (self.hash * 7 + self.calls) % 1000
        print("sent", self.number, float(self.now + self.sigma), value)
        return value

    def internal(self, bag=()):
        self.now += self.sigma
        self.left -= 1
        self.hash = (self.hash * 31 + 1 + 5 * sum(bag)) % 9973
        self.reschedule()

    def external(self, elapsed, bag):
        self.now += elapsed
        self.hash = (self.hash + int(4 * elapsed) + 3 * sum(bag) + len(bag)) % 9973
        self.reschedule()


def build(spec, atomic, coupled):
    if "id" in spec:
        return atomic(Behaviour(spec["id"]))
    return coupled(spec["name"], [build(child, atomic, coupled) for child in spec["children"]], spec["links"])


def xdevs(spec, alone=False):
    from xdevs.models import Atomic, Coupled, Port
    from xdevs.sim import Coordinator

    def with_ports(model):
        model.add_in_port(Port(int, "in"))
        model.add_out_port(Port(int, "out"))
        return model

    class Node(Atomic):
        def __init__(self, behaviour):
            super().__init__(f"n{behaviour.number}")
            self.b = behaviour
            with_ports(self)

        def initialize(self): ...
        def exit(self): ...
        def ta(self):
            return self.b.sigma

        def lambdaf(self):
            self.output["out"].add(self.b.output())

        def deltint(self):
            self.b.internal(list(self.input["in"].values))

        deltcon = deltint

        def deltext(self, e):
            self.b.external(e, list(self.input["in"].values))

    def coupled(name, children, links):
        model = with_ports(Coupled(name))
        for child in children:
            model.add_component(child)
        for a, b in links:
            sender = model.input["in"] if a < 0 else children[a].output["out"]
            model.add_coupling(sender, model.output["out"] if b < 0 else children[b].input["in"])
        return model

    model = build(spec, Node, coupled)
    if alone:
        coordinator = Coordinator(model)
        coordinator.initialize()
        coordinator.simulate_time()
    return model


def pypdevs(spec, alone=False):
    package = "pypdevs"
    # The Simulator of 2.4 does not import on current Pythons, so 2.2 is the reference for both.
    if alone or not os.environ.get("DEVSBRIDGE_PYPDEVS"):
        sys.path.append(importlib.import_module("devsimpy").__path__[0])
        package = "DEVSKernel.PyPDEVS.pypdevs221.src"
    sys.path.append(os.environ.get("DEVSBRIDGE_PYPDEVS", ""))
    devs = importlib.import_module(f"{package}.DEVS")

    class Node(devs.AtomicDEVS):
        def __init__(self, behaviour):
            super().__init__(f"n{behaviour.number}")
            self.state = behaviour
            self.entry, self.exit = self.addInPort("in"), self.addOutPort("out")

        def timeAdvance(self):
            return self.state.sigma

        def outputFnc(self):
            return {self.exit: [self.state.output()]}

        def intTransition(self):
            return self.confTransition({self.entry: []})

        def confTransition(self, inputs):
            self.state.internal(inputs[self.entry])
            return self.state

        def extTransition(self, inputs):
            self.state.external(self.elapsed, inputs[self.entry])
            return self.state

    class Group(devs.CoupledDEVS):
        def __init__(self, name, children, links):
            super().__init__(name)
            self.entry, self.exit = self.addInPort("in"), self.addOutPort("out")
            for child in children:
                self.addSubModel(child)
            for a, b in links:
                self.connectPorts(self.entry if a < 0 else children[a].exit, self.exit if b < 0 else children[b].entry)

    model = build(spec, Node, Group)
    if alone:
        # PythonPDEVS uses names that Python has since removed.
        import collections.abc
        import inspect
        import threading

        collections.Callable, inspect.getargspec = collections.abc.Callable, inspect.getfullargspec
        threading.Thread.isAlive = threading.Thread.is_alive
        simulator = importlib.import_module(f"{package}.simulator").Simulator(model)
        simulator.setTerminationTime(1e6)
        simulator.simulate()
    return model


def pyjevsim(spec, alone=False):
    from pyjevsim.behavior_model import BehaviorModel
    from pyjevsim.structural_model import StructuralModel
    from pyjevsim.system_executor import SysExecutor
    from pyjevsim.system_message import SysMessage

    def with_ports(model):
        model.insert_input_port("in")
        model.insert_output_port("out")
        return model

    class Node(BehaviorModel):
        def __init__(self, behaviour):
            super().__init__(f"n{behaviour.number}")
            self.b = behaviour
            self.init_state("s")
            self.insert_state("s", behaviour.sigma)
            with_ports(self)

        def output(self, deliverer):
            message = SysMessage(self.get_name(), "out")
            message.insert(self.b.output())
            deliverer.insert_message(message)

        def int_trans(self):
            self.con_trans([])

        def con_trans(self, bag):
            self.b.internal([message.retrieve()[0] for _, message in bag])
            self.update_state("s", self.b.sigma)

        def ext_trans(self, port, message):
            # pyjevsim tells no elapsed time, so the clock is read when the next output is made.
            self.b.external(0, message.retrieve())
            self.update_state("s", self.b.sigma)

        def set_global_time(self, time):
            self.global_time = time

    def coupled(name, children, links):
        model = with_ports(StructuralModel(name))
        for child in children:
            model.register_entity(child)
        for a, b in links:
            sender, receiver = (model, "in") if a < 0 else (children[a], "out"), (model, "out")
            model.coupling_relation(*sender, *(receiver if b < 0 else (children[b], "in")))
        return model

    Node.global_time = property(
        lambda node: node.b.now, lambda node, now: hasattr(node, "b") and setattr(node.b, "now", now)
    )
    if not alone:
        return build(spec, Node, coupled)

    # Alone, pyjevsim runs only flat models.
    # A part is its atomics, those that take its input and those that give its output.
    executor = SysExecutor(1)

    def atomic(behaviour):
        node = Node(behaviour)
        executor.register_entity(node)
        return [node], [node]

    def flat(name, children, links):
        for a, b in links:
            for sender in children[a][1] if a >= 0 else []:
                for receiver in children[b][0] if b >= 0 else []:
                    executor.coupling_relation(sender, "out", receiver, "in")
        entries = [node for a, b in links if a < 0 for node in children[b][0]]
        return entries, [node for a, b in links if b < 0 for node in children[a][1]]

    build(spec, atomic, flat)
    return executor.simulate(1e6, _tm=False)


def load():
    with open("network.json") as file:
        return json.load(file)


def __getattr__(name):
    engine, _, part = name.partition("_")
    if not part.isdigit():
        raise AttributeError(name)
    return lambda: globals()[engine](load()["children"][int(part)])


if __name__ == "__main__":
    globals()[sys.argv[1]](load(), alone=True)
