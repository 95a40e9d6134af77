"""Objects as messages.

A value crosses the pipes as plain JSON, which every language can read, and beside it go its `types`, from which Python
makes the same object again. docs/protocol.md has their form.
"""

from .classes import Classes
from .describe import Omitting, describe
from .forms import PLAIN, Described, Record, Types, Unfit
from .rebuild import rebuild

__all__ = ["PLAIN", "Classes", "Described", "Omitting", "Record", "Types", "Unfit", "describe", "rebuild"]
