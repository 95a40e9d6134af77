"""What every engine is made to look like."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Optional

from .. import Event, ProtocolError, Simulator
from .._values import Types
from .structure import Endpoint, Part, Structure

#: Hears the time of each step that an engine is about to make alone, and then the outputs of the top-level components.
Tap = Callable[[Any, Optional[Iterable[tuple[Endpoint, Any]]]], None]


def wrong_model(model: Any, wanted: str) -> ProtocolError:
    return ProtocolError(f"the model is a {type(model).__name__}, not {wanted}; check `engine` and `model`")


class Adapter:
    """One simulator of an engine. Its times are the engine's own numbers, which need not be floats."""

    inputs: Sequence[str] | None = ()
    outputs: Sequence[str] | None = ()
    #: Where `lookahead` and `quiet_until` are read.
    promises = Simulator()
    #: `output` has stopped in the middle of a time, to let the script go on.
    is_paused = False
    #: Each receiver gets a copy of a message, as it does in a federation.
    copies_inputs = False
    #: Messages are objects of the engine, which `contents` opens and `message` makes.
    has_envelopes = False
    #: Makes events before a time for as long as they give no output, with less work for each than a step takes.
    run_silently: Callable[[float], None] | None = None

    def start(self, part: Part | None) -> None:
        """Get ready to be stepped from outside, as a whole or as one part of a split."""

    def next_event(self) -> Any:
        raise NotImplementedError

    def output(self, time: Any) -> Iterable[tuple[str, Any]]:
        raise NotImplementedError

    def transition(self, time: Any, due: bool, bag: list[Event]) -> None:
        raise NotImplementedError

    def clock(self) -> Any:
        """The engine's time, if it keeps the type that the model's times have."""
        return None

    def contents(self, message: Any) -> tuple[list[Any], Types]:
        raise NotImplementedError

    def message(self, port: str, items: list[Any], envelope: Types) -> Any:
        raise NotImplementedError

    def mute(self, port: str) -> None:
        """Nobody wants the outputs of this port any more, so the adapter may save the work of collecting them."""

    def fit(self, port: str, value: Any, make: Callable[[Any, type], Any]) -> Any:
        """An input as the port's own type asks. `make` gives an instance of a class with the fields of a record."""
        return value

    def model_classes(self) -> Iterable[type]:
        return ()

    def stand_ins(self) -> dict[str, Any]:
        return {}

    def top_level(self) -> dict[str, Any]:
        """The top-level components, under the names that they have as federates."""
        raise ProtocolError("only coupled models of xdevs, pyjevsim and PythonPDEVS can be split")

    def structure(self) -> Structure:
        return Structure(list(self.top_level()), [])

    def tap(self, tap: Tap) -> None:
        """Watch the engine while it runs by itself."""
        raise NotImplementedError
