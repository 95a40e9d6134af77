"""Faults of the federation file that only the model can show."""

from __future__ import annotations

from collections.abc import Iterable

from .. import ProtocolError


class KeyFault(ProtocolError):
    """A key of the federate's table is wrong. The wrapper adds its line, and the nearest `known` name."""

    def __init__(self, key: str, cause: str, known: Iterable[str] | None = None) -> None:
        super().__init__(cause)
        self.fields = {"key": key, **({} if known is None else {"known": list(known)})}

    @classmethod
    def unknown(cls, key: str, what: str, name: str, known: Iterable[str]) -> KeyFault:
        return cls(key, f"the model has no {what} `{name}`", known)
