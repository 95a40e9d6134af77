"""A model that is a `devsbridge.Simulator` already."""

from typing import Any

from .. import Simulator
from . import wrong_model


def adapt(factory: Any, ports_read: list[str]) -> Simulator:
    model = factory()
    if not isinstance(model, Simulator):
        raise wrong_model(model, "a devsbridge.Simulator")
    return model
