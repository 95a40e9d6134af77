"""One module for each engine, with `adapt(factory, ports_read)`.

They import the user's own copy of the engine when they run. None of its code is shipped.
"""

from typing import Any

from .. import ProtocolError


def wrong_model(model: Any, wanted: str) -> ProtocolError:
    return ProtocolError(f"the model is a {type(model).__name__}, not {wanted}; check `engine` and `model`")
