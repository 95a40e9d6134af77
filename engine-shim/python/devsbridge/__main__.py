"""Runs a model or a script that a federation file names, through its engine's adapter."""

from __future__ import annotations

import argparse
import ast
import json
import math
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from . import ProtocolError, _adapters
from ._seeding import Seeding
from ._values.conform import Conformer
from ._wrapping import loading, python2
from ._wrapping.constants import Constants
from ._wrapping.factory import Factory
from ._wrapping.faults import KeyFault
from ._wrapping.imports import Imports
from ._wrapping.member import Member
from ._wrapping.partition import Recorder, Survey
from ._wrapping.roles import Leave, Role, Settings
from ._wrapping.scripts import LeaveLoop


def parse_command_line() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m devsbridge", description=__doc__)
    parser.add_argument("engine", choices=[*_adapters.METHODS])
    parser.add_argument("model", help="script.py, file.py:Name, or module:Name")
    parser.add_argument("--arguments", type=json.loads, default=[], help="a JSON list or object")
    parser.add_argument("--constants", type=json.loads, default={}, help="a JSON object for top-level assignments")
    parser.add_argument("--replication", type=int, help="which of a script's simulations counts, from 1")
    parser.add_argument("--codec", help="what converts values to and from JSON, named as a model is")
    parser.add_argument("--read", action="append", default=[], help="an output port that the federation reads")
    parser.add_argument("--fed", action="store_true", help="the federation feeds an input port")
    parser.add_argument("--feed", action="append", default=[], help="an input port that the federation feeds")
    parser.add_argument("--describe", action="store_true", help="list all that can be linked")
    parser.add_argument("--components", type=json.loads, help="a JSON list of the top-level components to run")
    parser.add_argument("--classic", action="store_true", help="the PythonPDEVS model is classic DEVS")
    parser.add_argument("--survey", metavar="FILE", help="write the model's top level, and run nothing")
    parser.add_argument("--record", metavar="DIR", help="run the engine alone, and write its components' outputs")
    parser.add_argument("--until", type=float, default=math.inf, help="end the record at this time")
    parser.add_argument("--most-steps", type=float, default=math.inf, help="end the record after this many steps")
    return parser.parse_args()


def choose_role(options: argparse.Namespace, settings: Settings) -> Role:
    methods = _adapters.METHODS[options.engine]
    if options.survey:
        return Survey(settings, methods, options.survey)
    if options.record:
        return Recorder(settings, methods, options.record, options.until, options.most_steps)
    return Member(settings, methods)


def run(options: argparse.Namespace, role: Role) -> None:
    engine, (source, name) = options.engine, loading.parse(options.model)
    seeding, constants = Seeding(), Constants(options.constants, source if loading.is_file(source) else None)
    role.settings.check_keys = constants.refuse_unused

    def prepare(file: str, tree: ast.Module) -> None:
        constants.apply(file, tree)
        if engine in ("pypdevs", "any"):
            for line, change in python2.mend_model(tree):
                role.note_mend(f"{file}:{line}: {change}")
        if name is None and engine != "python":
            role.scripts.prepare(file, tree)

    def on_import(module: ModuleType) -> None:
        seeding.on_import(module)
        if loader.data_files is not None:
            loader.data_files.on_import(module)
        _adapters.patch(engine, module, role)

    loader = loading.Loader(Imports(prepare, on_import))
    loader.add_search_paths(source)
    role.settings.load_codec = lambda: loader.codec(options.codec)
    if loading.is_file(source):
        role.classes.folders.add(os.path.dirname(os.path.abspath(source)))
    else:
        role.classes.packages.add(source.partition(".")[0])
    if name is None:
        if engine == "python":
            # Such a script connects by itself, so there is no later moment for a refusal.
            constants.apply(source, ast.parse(Path(source).read_bytes(), source))
            constants.refuse_unused()
        loader.run_script(source, options.arguments)
        return
    sys.argv, role.is_loading = [source], True
    target = loading.find(loader.module(source), name)
    factory = Factory(name, target, options.arguments, Conformer(role.classes, role.usage, role.warn, sets_up=True))
    role.is_loading = False
    _adapters.simulate(engine, factory, role)


def show(error: BaseException) -> None:
    """Print the traceback from the model's own first frame on."""
    frames = error.__traceback__
    ours = (os.path.dirname(__file__), "<frozen")
    while frames is not None and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(ours):
        frames = frames.tb_next
    sys.excepthook(type(error), error.with_traceback(frames), frames)


def outcome(options: argparse.Namespace, role: Role) -> BaseException | None:
    """Run the user's code, and give what went wrong with it."""
    try:
        run(options, role)
    except (Leave, LeaveLoop):
        return None
    except SystemExit as exit:
        if exit.code not in (None, 0):
            return ProtocolError(f"its model called sys.exit({exit.code!r})")
    except ProtocolError as error:
        return error
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and (refusal := _adapters.missing(error.name)):
            return refusal
        if advice := python2.explain(error):
            return ProtocolError(advice)
        show(error)
        return error
    is_own_engine = options.engine == "python" and role.settings.is_script
    if role.simulator is not None or is_own_engine:
        return None
    if role.simulations and options.replication:
        return KeyFault(
            "replication", f"there is no replication {options.replication}, as the model makes {role.simulations}"
        )
    return _adapters.never_started(options.engine)


def main(knows_links: bool = False) -> int:
    options = parse_command_line()
    is_script = loading.parse(options.model)[1] is None
    settings = Settings(
        is_script, options.read, options.feed, options.fed, knows_links, options.components, options.classic
    )
    settings.replication, settings.describes = options.replication, options.describe
    role, process, exit_at_once = choose_role(options, settings), os.getpid(), os._exit

    def leave_first(status: int) -> NoReturn:
        if os.getpid() == process:
            has_started = role.simulator is not None
            role.end(None if status == 0 and has_started else ProtocolError(f"its model called os._exit({status})"))
        exit_at_once(status)

    os._exit = leave_first
    role.end(outcome(options, role))
    return int(role.has_failed)


if __name__ == "__main__":
    sys.exit(main())
