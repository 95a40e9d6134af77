"""SimPy. It has no ports, so a model's stores, containers, resources and processes stand for them."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Generator
from types import ModuleType
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from ..._values.shapes import ENVIRONMENT, named_parameters
from ..._wrapping.adapter import wrong_model
from ..._wrapping.factory import Factory
from ..._wrapping.federate import Federate, like
from ..._wrapping.roles import REAL_TIME, Role
from .adapter import RunIsOver, Simpy
from .names import held_by


def patch(module: ModuleType, role: Role) -> None:
    kind = module.Environment
    own_run, own_step = kind.run, kind.step

    def adapt(environment: Any) -> Simpy:
        return Simpy(environment, [], role)

    def run(environment: Any, until: Any = None) -> Any:
        def federated(adapter: Simpy, federate: Federate) -> Any:
            # A script may have put a `step` of its own on the environment, to trace the events.
            scripts_step = vars(environment).get("step")
            adapter.step, adapter.makes_one_event = environment.step, False
            environment.step = lambda: adapter.drive(federate)
            try:
                return own_run(environment, until)
            except RunIsOver:
                is_bounded = until is not None and federate.until is not None and federate.until < sys.float_info.max
                if is_bounded and not isinstance(until, module.Event):
                    environment._now = max(
                        environment.now, like(environment.now, min(federate.until or 0.0, float(until)))
                    )
                return None
            finally:
                del environment.step
                if scripts_step is not None:
                    environment.step = scripts_step

        kind.step, former = own_step, kind.step
        try:
            value = role.call(environment, lambda: adapt(environment), lambda: own_run(environment, until), federated)
        finally:
            kind.step = former
        role.returned()
        return value

    def step(environment: Any) -> None:
        if not role.settings.is_script:
            own_step(environment)
            return

        def federated(adapter: Simpy, federate: Federate) -> None:
            adapter.step, adapter.makes_one_event = lambda: own_step(environment), True
            try:
                adapter.drive(federate)
            except RunIsOver:
                return

        role.call(environment, lambda: adapt(environment), lambda: own_step(environment), federated)
        role.returned()

    def step_in_real_time(environment: Any) -> None:
        if environment is role.simulator or role.is_ours(environment):
            role.warn(REAL_TIME)
            kind.step(environment)
        else:
            own_paced_step(environment)

    own_paced_step, module.RealtimeEnvironment.step = module.RealtimeEnvironment.step, step_in_real_time
    step.__wrapped__ = own_step  # type: ignore[attr-defined]
    kind.run, kind.step = run, step


def takes_environment(factory: Factory) -> bool:
    """SimPy models are commonly written to take their environment first."""
    parameters = [one for one in factory.parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
    wanting = [one for one in parameters if one.default is one.empty and one.name not in factory.named]
    if not wanting or wanting[0] is not parameters[0]:
        return False
    return wanting[0].name in ENVIRONMENT or len(wanting) > len(factory.listed)


def starting_method(kind: Any, role: Role) -> Any:
    """The method with which the author of a class runs it, if it has one."""
    methods = dict(inspect.getmembers(kind, inspect.isfunction)) if isinstance(kind, type) else {}
    plain = {name: one for name, one in methods.items() if name[0] != "_" and not inspect.isgeneratorfunction(one)}
    runners = {name: one for name, one in plain.items() if role.classes.is_own(one) and "run" in one.__code__.co_names}
    return runners.get("run") or (next(iter(runners.values())) if len(runners) == 1 else None)


def environment_of(model: Any) -> Any:
    held = [model, *held_by(model)]
    candidates = [*(one._env for one in held if isinstance(one, BaseResource)), *held]
    return next((one for one in candidates if isinstance(one, simpy.Environment)), None)


def show_results(name: str, results: Any) -> None:
    """No script is there to take what a model's own method or function gives after its run."""
    if results is not None:
        print(f"devsbridge: {name} returned", results, sep="\n")


def simulate(factory: Factory, role: Role) -> None:
    # The names in `arguments` that the constructor does not take may be for the method that runs the model.
    factory.others = [one.name for one in named_parameters(starting_method(factory.target, role))[1:]]
    later = [name for name in factory.others if name not in (one.name for one in factory.parameters)]
    for_start = {name: factory.named.pop(name) for name in later if name in factory.named}
    given = simpy.Environment() if takes_environment(factory) else None
    role.classes.stand_ins = {} if given is None else {"environment": given}
    model = factory() if given is None else factory(given)
    if isinstance(model, Generator) and given is not None:
        given.process(model)
    environment, start = environment_of(model) or given, starting_method(type(model), role)
    has_events = environment is not None and environment.peek() < math.inf
    has_stores = any(isinstance(one, simpy.Store) for one in held_by(model))
    if start is not None and role.simulator is None:
        can_call = all(one.default is not one.empty or one.name in for_start for one in named_parameters(start)[1:])
        is_needed = not has_events or bool({"process", "Environment"} & set(start.__code__.co_names))
        if for_start or (is_needed and (can_call or not (has_events or has_stores))):
            role.settings.is_script = True
            name = f"{factory.name}.{start.__name__}"
            results = Factory(name, getattr(model, start.__name__), for_start, factory.conformer)()
            if role.simulations:
                show_results(name, results)
                return
            role.settings.is_script, has_events, environment = False, True, environment_of(model) or given
    if environment is None and not role.simulations:
        raise wrong_model(model, "something that holds a simpy.Environment or its stores")
    if environment is None:
        show_results(factory.name, model)
    if not has_events and not has_stores and not role.settings.is_fed and not role.simulations:
        role.warn("its model has started no process and has no store, so nothing happens in it")
    if environment is not None:
        roots = [
            *(model if type(model) in (tuple, list) else ()),
            model,
            sys.modules.get(getattr(factory.target, "__module__", "")),
        ]

        def federated(adapter: Simpy, federate: Federate) -> bool:
            adapter.step, adapter.makes_one_event = environment.step, False
            return federate.run()

        simpy.Environment.step = inspect.unwrap(simpy.Environment.step)  # type: ignore[method-assign]
        role.call(environment, lambda: Simpy(environment, roots, role), lambda: False, federated)
