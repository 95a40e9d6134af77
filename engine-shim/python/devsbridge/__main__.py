"""Loads a model that a federation file names, and serves it through its engine's adapter."""

from __future__ import annotations

import argparse
import functools
import importlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from . import Event, ProtocolError, Simulator, serve
from ._simulator import Outputs


def load_module(name: str) -> ModuleType:
    if not name.lower().endswith(".py"):
        return importlib.import_module(name)
    path = Path(name)
    # As if it were run, so that it finds the modules beside it.
    sys.path.insert(0, str(path.parent))
    loaded = sys.modules.get(path.stem)
    if loaded is not None and getattr(loaded, "__file__", None) == name:
        return loaded
    module_name = path.stem if loaded is None else f"{path.stem}_model"
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None or spec.loader is None:
        raise ProtocolError(f"{name} is not a Python file")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def find_factory(module: ModuleType, name: str) -> Any:
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise ProtocolError(f"{module.__file__} has no `{name}`; it defines {', '.join(own) or 'nothing'}") from None


def apply_codec(simulator: Any, codec: ModuleType) -> None:
    """Pass outputs through the codec's `encode(port, value)`, and inputs through its `decode(port, value)`."""
    output, transition = simulator.output, simulator.transition

    def encoding_output(time: float) -> Outputs:
        return [(port, codec.encode(port, value)) for port, value in output(time)]

    def decoding_transition(time: float, due: bool, bag: list[Event]) -> None:
        transition(time, due, [Event(port, codec.decode(port, value)) for port, value in bag])

    if not hasattr(codec, "encode") and not hasattr(codec, "decode"):
        raise ProtocolError(f"{codec.__file__} defines neither encode(port, value) nor decode(port, value)")
    if hasattr(codec, "encode"):
        simulator.output = encoding_output
    if hasattr(codec, "decode"):
        simulator.transition = decoding_transition


def load(arguments: argparse.Namespace) -> Simulator:
    source, _, name = arguments.model.rpartition(":")
    sys.argv = [source]
    try:
        adapter = importlib.import_module(f"devsbridge._adapters.{arguments.engine}")
    except ModuleNotFoundError as error:
        raise ProtocolError(
            f"{sys.executable} cannot import {error.name}; `pip install {arguments.engine}` there, "
            'or name another interpreter with `python = "..."`'
        ) from None
    simulator: Simulator = adapter.adapt(find_factory(load_module(source), name), arguments.read)
    if arguments.codec:
        apply_codec(simulator, load_module(arguments.codec))
    return simulator


def show(error: BaseException) -> None:
    """Print the traceback from the model's own first frame on."""
    if isinstance(error, ProtocolError):
        print(error, file=sys.stderr)
        return
    frames = error.__traceback__
    ours = (os.path.dirname(__file__), "<frozen")
    while frames is not None and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(ours):
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m devsbridge", description=__doc__)
    parser.add_argument("engine", choices=["xdevs", "pyjevsim", "pypdevs", "simpy", "python"])
    parser.add_argument("model", help="file.py:Name, or module:Name")
    parser.add_argument("--codec", help="a file or module that converts values to and from JSON")
    parser.add_argument("--read", action="append", default=[], help="an output port that the federation reads")
    try:
        serve(load(parser.parse_args()))
    except Exception as error:
        show(error)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
