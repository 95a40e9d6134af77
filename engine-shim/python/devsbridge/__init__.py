"""Federations of simulators, from both sides.

To write an engine, subclass `Simulator` and call `serve`, or keep your own main loop with a `Connection`.
To run a federation, call `run` or `sweep`. Those need the `devsbridge` command, which the wheel brings.
"""

# Python 2 must be able to read this file, so that it comes to the refusal in `_version`. So its types are comments.
from . import _version  # noqa: F401

# isort: split
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._connection import Connection, Cycle, Event, ProtocolError
from ._simulator import FixedStep, Simulator, serve

# Engines do `from devsbridge import *`, which must not replace a `run` of their own.
__all__ = ["Connection", "Cycle", "Event", "FixedStep", "ProtocolError", "Simulator", "serve"]

_API = ("Error", "InputError", "Run", "RunError", "Sweep", "run", "sweep")

if _TYPE_CHECKING:
    from ._api import Error as Error
    from ._api import InputError as InputError
    from ._api import Run as Run
    from ._api import RunError as RunError
    from ._api import Sweep as Sweep
    from ._api import run as run
    from ._api import sweep as sweep
else:

    def __getattr__(name):  # type: (str) -> object
        """Every engine imports this package, so the rest is loaded only when it is asked for."""
        if name not in _API:
            raise AttributeError("module " + repr(__name__) + " has no attribute " + repr(name))
        from . import _api

        return getattr(_api, name)

    def __dir__():  # type: () -> list[str]
        return sorted(set(globals()).union(_API))
