"""What every engine is made to look like."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Optional

from .. import Event, ProtocolError, Simulator
from .._values import Types
from .._values.conform import Conformer
from .structure import Endpoint, Part, Structure

#: Hears the time of each step that an engine is about to make alone, and then the outputs of the top-level components.
Tap = Callable[[Any, Optional[Iterable[tuple[Endpoint, Any]]]], None]


class Links(NamedTuple):
    """The ports that the federation uses."""

    read: list[str]
    fed: list[str]
    warn: Callable[[str], None]


class PortDescription(NamedTuple):
    name: str
    is_input: bool
    type: str | None = None
    sample: Any = None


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

    def __init__(self) -> None:
        self.part: Part | None = None
        #: The outputs that show what passes inside the model, and that its author did not mean as messages.
        self.watching: set[str] = set()
        #: The addresses of the model's components, which a watched object may refer to.
        self.model_parts: set[int] = set()
        #: Outputs that go only to `note_example`, each with the input that it tells of.
        self.probes: dict[str, str] = {}
        #: For each input, the classes of what the model itself has sent to the same place.
        self.seen: dict[str, list[type]] = {}

    def start(self, part: Part | None) -> None:
        """Get ready to be stepped from outside, as a whole or as one part of a split."""

    def link(self, part: Part | None, links: Links) -> None:
        """Add those of the linked ports that lie inside the model to `inputs` and `outputs`."""

    def begin(self, snapshot: Callable[[str, Any], Any]) -> None:
        """The run begins. `snapshot` fixes an output that the model may change before it is sent."""

    def finish(self) -> None:
        """The run has ended well."""

    def describe_ports(self) -> Iterable[PortDescription]:
        """All that can be linked."""
        sides = ((True, self.inputs or ()), (False, self.outputs or ()))
        return [PortDescription(name, is_input) for is_input, names in sides for name in names]

    def is_of_model(self, value: Any) -> bool:
        return id(value) in self.model_parts

    def note_example(self, probe: str, message: Any) -> None:
        raise NotImplementedError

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

    def conform(self, port: str, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        """An input as the model expects it. Where its port declares no type, one is inferred only if `may_infer`."""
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
