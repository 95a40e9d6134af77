"""A wrapped model's connection, which knows the model's links and its engine's messages."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any, NamedTuple

from .. import Connection, ProtocolError
from .._connection import _BAG_HERE, _ENDED, cause_of
from .._json import encode
from .._values import PLAIN, Classes, Described, Omitting, Types, Unfit, describe
from .._values.conform import Conformer
from .adapter import Adapter
from .sharing import Watcher, generator_states

Conversion = Callable[[str, Any], Any]


class Snapshot(NamedTuple):
    """An output that was described when it was made, or that could not be."""

    described: Described | Exception


def describe_message(
    adapter: Adapter, message: Any, classes: Classes, convert: Callable[[Any], Any], omitting: Omitting | None = None
) -> Described:
    """An envelope with one item reads as that item, and any other as the list of its items."""
    if not adapter.has_envelopes:
        return describe(convert(message), classes, omitting)
    items, envelope = adapter.contents(message)
    items = [convert(item) for item in items]
    plain, types = describe(items[0] if len(items) == 1 else items or None, classes, omitting)
    return plain, {"type": "message", "count": len(items), **envelope, **({"of": types} if types else {})}


class Link(Connection):
    _FEATURES = (*Connection._FEATURES, "closing_code")

    def __init__(
        self,
        adapter: Adapter,
        conformer: Conformer,
        read: Collection[str] | None,
        codec: Any,
        introduction: dict[str, Any],
    ) -> None:
        """`read` has the output ports that the federation reads, or is `None` if that is not known."""
        self.introduction = introduction
        super().__init__(adapter.inputs, adapter.outputs)
        self.adapter, self.conformer, self.read = adapter, conformer, read
        #: The classes that the latest input has named, and that the model does not have.
        self.unknown: list[str] = []
        self._classes, conformer.classes.on_unknown = conformer.classes, self.unknown.append
        self.encode: Conversion | None = getattr(codec, "encode", None)
        self.decode: Conversion | None = getattr(codec, "decode", None)
        # What a codec gives, and what another part of the same model sends, is as the model wants it.
        self.may_infer = self.decode is None and adapter.part is None
        self.watcher = Watcher(self._classes, adapter.copies_inputs)
        #: The ports that nobody reads, and on which a value was more than JSON.
        self.untraced: set[str] = set()
        self.generators: dict[str, Any] = {}

    @property
    def has_ended(self) -> bool:
        return self._phase == _ENDED

    @property
    def now(self) -> float:
        return self._now[0]

    def send_ahead(self, events: Iterable[tuple[str, Any]]) -> None:
        """Send the outputs of an event that needed no grant, and leave its cycle open."""
        self._due, self._phase = True, _BAG_HERE
        self.generate_events(events)

    def _introduction(self) -> dict[str, Any]:
        return self.introduction

    def follow_clock(self) -> None:
        """Learn how far the engine has come with its silent events."""
        clock = self.adapter.clock() if self.adapter.run_silently is not None else None
        if clock is not None and float(clock) > self.now:
            self._now = (float(clock), 0)

    def _request(self, time: float) -> None:
        if time == math.inf and self.now >= 0:
            self.follow_clock()
        super()._request(time)

    def _describe(self, port: str, value: Any) -> Described | None:
        if port in self.adapter.probes:
            self.adapter.note_example(port, value)
            return None
        if self.read is not None and port not in self.read:
            return None if port in self.untraced else self.describe_unread(port, value)
        if type(value) in PLAIN and self.encode is None:
            return value, None
        if port in self.adapter.watching:
            described = (value if type(value) is Snapshot else self.describe_watched(port, value)).described
            if isinstance(described, Exception):
                raise described
            return described

        def convert(item: Any) -> Any:
            if self.watcher.may_change(item):
                self.watcher.watch(port, False, item)
            return item if self.encode is None else self.encode(port, item)

        return describe_message(self.adapter, value, self._classes, convert)

    def snapshot(self, port: str, value: Any) -> Any:
        return value if type(value) in PLAIN else self.describe_watched(port, value)

    def describe_watched(self, port: str, value: Any) -> Snapshot:
        """This may be called from within the model's own code, which must not get to see a failure."""

        def warn(unfit: Unfit) -> None:
            part = "an item" if isinstance(unfit.path[0], int) else f"the field `{unfit.path[0]}`"
            self.conformer.warn(f"on `{port}`, {part} goes as null, since {unfit.args[0]}")

        convert, omitting = self.encode or (lambda port, item: item), Omitting(self.adapter.is_of_model, warn)
        try:
            return Snapshot(describe_message(self.adapter, value, self._classes, partial(convert, port), omitting))
        except Exception as error:
            return Snapshot(error)

    def describe_unread(self, port: str, value: Any) -> Described | None:
        """Such a value is only for the trace. It gets there if it is plain data. An object ends that for its port."""
        if type(value) in PLAIN and self.encode is None:
            return value, None
        with contextlib.suppress(Exception):
            convert = self.encode or (lambda port, item: item)
            plain, types = describe_message(self.adapter, value, self._classes, lambda item: convert(port, item))
            if '"class":' not in encode(types):
                return plain, None
        self.untraced.add(port)
        self.adapter.mute(port)
        return None

    def _rebuild(self, port: str, plain: Any, types: Types | None) -> Any:
        value = super()._rebuild(port, plain, types)
        if not self.adapter.has_envelopes:
            return self.take(port, value)
        envelope = types if types is not None and types.get("type") == "message" else {}
        count = envelope.get("count", 1)
        items = [] if count == 0 else value if count != 1 and isinstance(value, list) else [value]
        return self.adapter.message(port, [self.take(port, item) for item in items], envelope)

    def take(self, port: str, item: Any) -> Any:
        given = item if self.decode is None else self.decode(port, item)
        try:
            item = self.adapter.conform(port, given, self.conformer, self.may_infer)
        except Unfit as unfit:
            raise ProtocolError(
                f"the value that arrived on port `{port}` cannot be used: {unfit}; give it the fields that the model "
                "needs with a link's `value`"
            ) from None
        while self.unknown:
            name = self.unknown.pop(0)
            if item is given:
                self._warn_of_unknown(name)
        if self.watcher.may_change(item):
            self.watcher.watch(port, True, item)
        return item

    def watch_generators(self) -> None:
        self.generators = generator_states()

    def send_outputs(self) -> None:
        """The script has control, and may never give it back. The outputs that it has made must not be lost then."""
        if self._unsent and self.now >= 0:
            self._flush()

    def report(self) -> None:
        """Tell the wrapper what the model has done with its objects."""
        states = generator_states()
        drawn = [{"type": "Sharing", "generator": name} for name, was in self.generators.items() if states[name] != was]
        self._unsent.extend(map(encode, self.watcher.reports() + drawn))
        self.watcher, self.generators = Watcher(self._classes, True), {}

    def leave(self, error: BaseException | None, ends_all: bool) -> None:
        """Say the last word, if the run is not over yet, and all that is left to say."""
        with contextlib.suppress(OSError):
            self.report()
            self.follow_clock()
            if self.has_ended:
                self._flush()
            elif error is not None:
                self._say_last("Error", message=cause_of(error))
            else:
                if self._bag and not ends_all:
                    self._warn(f"its run ended at time {self.now:g}, before it took the inputs of that time")
                self._say_last("Resign", ends_all=ends_all)
