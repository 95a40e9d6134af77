"""One module for each engine.

Its `patch(module, role)` sends the engine's calls that start a simulation to the role. Its `simulate(model, role)` is
the script for a model that is named by its class. They work on the user's own copy of the engine, and none of its code
is shipped.
"""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

from .. import ProtocolError
from .._wrapping.adapter import wrong_model
from .._wrapping.factory import Factory
from .._wrapping.python2 import is_of_pypdevs
from .._wrapping.roles import Role

#: The names of the methods that start a simulation. `any` is whichever engine that can be split the model imports.
METHODS = {
    "xdevs": {"simulate", "simulate_time", "simulate_inf", "simulate_rt"},
    "pyjevsim": {"simulate", "step"},
    "pypdevs": {"simulate"},
    "simpy": {"run", "step"},
    "python": set(),
}
METHODS["any"] = METHODS["xdevs"] | METHODS["pyjevsim"]
_PATCHED = {"xdevs.sim": "xdevs", "xdevs.rt": "xdevs", "pyjevsim.system_executor": "pyjevsim", "simpy": "simpy"}
_WANTED = {
    "xdevs": "an xdevs Atomic or Coupled",
    "pyjevsim": "a pyjevsim BehaviorModel, StructuralModel or SysExecutor",
    "pypdevs": "an AtomicDEVS or CoupledDEVS of PythonPDEVS",
    "python": "a devsbridge.Simulator",
    "any": "a model of xdevs, pyjevsim or PythonPDEVS",
}
_BASES = {
    "xdevs.models:Component": "xdevs",
    "pyjevsim.core_model:CoreModel": "pyjevsim",
    "devsbridge._simulator:Simulator": "python",
}


def _adapter(engine: str) -> Any:
    return importlib.import_module(f"{__name__}.{engine}")


def patch(engine: str, module: ModuleType, role: Role) -> None:
    is_kernel = module.__name__.rpartition(".")[2] in ("simulator", "basesimulator", "minimal")
    owner = "pypdevs" if is_kernel and is_of_pypdevs(module.__file__ or "") else _PATCHED.get(module.__name__)
    if owner is not None and engine in (owner, "any"):
        _adapter(owner).patch(module, role)


def _engine_of(model: Any) -> str | None:
    for base in type(model).__mro__:
        if base.__name__ == "BaseDEVS" and is_of_pypdevs(getattr(sys.modules[base.__module__], "__file__", "")):
            return "pypdevs"
        if engine := _BASES.get(f"{base.__module__}:{base.__name__}"):
            return engine
    return None


def simulate(engine: str, factory: Factory, role: Role) -> None:
    if engine == "simpy":
        # The model's file need not have imported it, and the adapter cannot patch it while it is being imported itself.
        importlib.import_module(engine)
        _adapter(engine).simulate(factory, role)
        return
    model = factory()
    found = _engine_of(model)
    if found is None or engine not in (found, "any"):
        raise wrong_model(model, _WANTED[engine])
    _adapter(found).simulate(model, role)


def missing(module: str | None) -> ProtocolError | None:
    """One line in place of a traceback, if the module that cannot be imported is an engine or a part of one."""
    engine, _, part = (module or "").partition(".")
    if engine not in ("xdevs", "pyjevsim", "pypdevs", "simpy"):
        return None
    if part:
        return ProtocolError(
            f"the {engine} of {sys.executable} has no module `{part}`; install the version that the model needs"
        )
    remedy = (
        'give its folder in env = { PYTHONPATH = "..." }' if engine == "pypdevs" else f"`pip install {engine}` there"
    )
    return ProtocolError(
        f'{sys.executable} cannot import {engine}; {remedy}, or name another interpreter with `python = "..."`'
    )


def never_started(engine: str) -> ProtocolError:
    of_engine = "of xdevs, pyjevsim or PythonPDEVS" if engine == "any" else f"of {engine}"
    remedy = "if the file only defines models, name one, as in file.py:Name"
    if "multiprocessing.pool" in sys.modules or "concurrent.futures.process" in sys.modules:
        remedy += "; a simulation in a pool of processes cannot join, so have the script use one process"
    return ProtocolError(f"the script ended without starting a simulation {of_engine}; {remedy}")
