"""The engine's side of the devsbridge pipe protocol.

Subclass `Simulator` and call `serve`, or keep your own main loop with a `Connection`.
"""

from . import _version  # noqa: F401
from ._connection import Connection, Cycle, Event, ProtocolError
from ._simulator import FixedStep, Simulator, serve

__all__ = ["Connection", "Cycle", "Event", "FixedStep", "ProtocolError", "Simulator", "serve"]
