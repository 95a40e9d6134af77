"""NumPy's arrays and numbers. NumPy is imported only when one of them arrives."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable
from typing import Any

from .forms import Described, Types, Unfit

# A message must not be able to ask for a huge element.
_ELEMENT = re.compile(r"[<>|=]?([biufcSU]\d{1,6}|O|[mM]8(\[\w+\])?)")


def describe_array(value: Any, is_array: bool, visit: Callable[[Any], Described]) -> Described:
    element = value.dtype
    if element.kind in "fc" and element.char in "gG":
        raise Unfit("a long double has more digits than JSON keeps")
    types: Types = {
        "type": "ndarray" if is_array else "numpy",
        "dtype": element.descr if element.names else element.str,
    }
    if is_array:
        types["shape"] = list(value.shape)
    plain = (value.astype("int64") if element.kind in "mM" else value).tolist()
    if element.kind not in "biufUmM":
        plain, types["of"] = visit(plain)
    return plain, types


def _element(numpy: Any, description: Any) -> Any:
    if isinstance(description, list):
        return numpy.dtype([(name, _element(numpy, of), *map(tuple, shape)) for name, of, *shape in description])
    if not _ELEMENT.fullmatch(description):
        raise Unfit(f"`{description}` is not a type of NumPy that can be sent")
    return numpy.dtype(description)


def rebuild_array(items: Any, types: Types) -> Any:
    try:
        numpy = importlib.import_module("numpy")
    except ImportError:
        return items
    element, shape = _element(numpy, types["dtype"]), tuple(types.get("shape", ()))
    if element.kind == "O":
        # NumPy would take elements that are lists for one more dimension.
        flat = [items]
        for _ in shape:
            flat = [item for row in flat for item in row]
        array = numpy.empty(len(flat), element)
        for index, item in enumerate(flat):
            array[index] = item
    else:
        array = numpy.array(items, "int64").view(element) if element.kind in "mM" else numpy.array(items, element)
    # The result of `reshape` is a view, which could not be resized as the array that was sent can.
    array = array if array.shape == shape else array.reshape(shape).copy()
    return array if types["type"] == "ndarray" else array[()]
