"""The top level of a coupled model, which is where it is split."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .. import ProtocolError


class Endpoint(NamedTuple):
    """A port of a top-level component, or with no component, of the model itself."""

    component: str | None
    port: str


class Structure(NamedTuple):
    #: In the order in which their simultaneous outputs arrive, or with classic ties, in which they are chosen.
    components: list[str]
    links: list[tuple[Endpoint, Endpoint]]
    ties: str = "parallel"


def plain_name(name: Any) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", str(name)).strip("_")


def unique_names(names: Iterable[Any]) -> list[str]:
    """Names that federates can have. An engine lets components share a name, and have any letter in it."""
    taken: dict[str, None] = {}
    for name in names:
        base = candidate = plain_name(name) or "component"
        count = 1
        while candidate in taken:
            count += 1
            candidate = f"{base}_{count}"
        taken[candidate] = None
    return list(taken)


class Part:
    """The top-level components that one federate of a split runs."""

    def __init__(self, components: Sequence[str], of_model: Sequence[str]) -> None:
        for name in components:
            if name not in of_model:
                raise ProtocolError(f"the model has no top-level component `{name}`; it has {', '.join(of_model)}")
        self.components = [name for name in of_model if name in components]

    def port(self, component: str, port: str) -> str:
        return port if len(self.components) == 1 else f"{component}.{port}"
