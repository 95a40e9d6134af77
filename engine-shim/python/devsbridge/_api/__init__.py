"""Runs and sweeps from Python. Each is one call of the command, so it gives what the command line gives."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, Union

from . import command, janitor, toml
from .command import Error, InputError, RunError
from .results import Results, Run, Sweep

__all__ = ["Error", "InputError", "Run", "RunError", "Sweep", "run", "sweep"]

AnyPath = Union[str, "os.PathLike[str]"]
Federation = Union[AnyPath, Mapping[str, Any]]
Kind = TypeVar("Kind", bound=Results)


def run(
    federation: Federation,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    until: float | str | None = None,
    timeout: float | None = None,
    out: AnyPath | None = None,
    force: bool = False,
) -> Run:
    """Run a federation: a file, or a dictionary with a file's keys, whose paths are relative to the present folder.

    `settings` change keys by their dotted paths. Without `out`, the results last as long as the returned object.
    """
    words = ["--quiet", *_options(seed=seed, until=until, timeout=timeout, force=force), *_settings(settings)]
    results, failure = _call("run", Run, federation, words, out)
    if failure is not None:
        raise RunError(failure, results if (results.folder / "summary.json").exists() else None)
    return results


def sweep(
    federation: Federation,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: Iterable[int] | None = None,
    settings: Mapping[str, Any] | None = None,
    until: float | str | None = None,
    timeout: float | None = None,
    jobs: int | None = None,
    out: AnyPath | None = None,
    retry: bool = False,
    force: bool = False,
    quiet: bool = False,
) -> Sweep:
    """Run every combination of the values in `vary` with each of the `seeds`, on all cores.

    Runs that `out` holds already are not repeated. A run that fails is a row with its reason, and gives a warning.
    """
    words = _options(until=until, timeout=timeout, jobs=jobs, retry=retry, force=force, quiet=quiet)
    words += [] if seeds is None else [f"--seeds={_ranges(_listed(seeds, '`seeds`', 'range(1, 31)'))}"]
    for key, values in (vary or {}).items():
        words.append(f"--vary={key}=" + ",".join(map(toml.value, _listed(values, f"`{key}`", "[1, 2, 4]"))))
    results, failure = _call("sweep", Sweep, federation, words + _settings(settings), out)
    if failure is not None:
        has_table = (results.folder / "runs.csv").exists()
        if not has_table or not results._has_only_lost_runs(failure):
            raise RunError(failure, results if has_table else None)
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return results


def _call(
    verb: str, kind: type[Kind], federation: Federation, words: list[str], out: AnyPath | None
) -> tuple[Kind, str | None]:
    text = toml.document(federation) if isinstance(federation, Mapping) else None
    file = "<dictionary>" if isinstance(federation, Mapping) else os.fspath(federation)
    results = kind(tempfile.mkdtemp(prefix="devsbridge-results-") if out is None else out)
    if out is None:
        weakref.finalize(results, _remove, results.folder, os.getpid(), janitor.guard("folder", results.folder))
    words = [verb, *words, *([] if text is None else ["--text=/dev/stdin"]), f"--out={results.folder}", "--", file]
    return results, command.call(words, text, stacklevel=4)


def _remove(folder: Path, owner: int, release: Callable[[], None]) -> None:
    """A forked process has a copy of the object, and the folder is not its own."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
        release()


def _options(**options: object) -> list[str]:
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    return [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items()]


def _settings(settings: Mapping[str, Any] | None) -> list[str]:
    return [f"--set={key}={toml.value(value)}" for key, value in (settings or {}).items()]


def _listed(values: object, what: str, example: str) -> list[Any]:
    if isinstance(values, (str, bytes, Mapping)) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"{what} needs a list of values, such as {example}")
    return listed


def _ranges(seeds: list[Any]) -> str:
    """A command line has no room for each of many seeds."""
    spans: list[list[Any]] = []
    for seed in seeds:
        if spans and hasattr(spans[-1][1], "__index__") and seed == spans[-1][1] + 1:
            spans[-1][1] = seed
        else:
            spans.append([seed, seed])
    return ",".join(f"{first}..{last}" for first, last in spans)
