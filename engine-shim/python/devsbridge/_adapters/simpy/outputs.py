"""The outputs of a SimPy model: the stores that a link empties, and the resources that are watched."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Generator
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from ... import ProtocolError
from .names import ABSENT, Names
from .watches import WATCHES, Watch, intercept, watch_class

#: A resource nearly always gets its name in the event that makes it. A name that is missing is sought for so many.
SEARCHES = 100


def accepts(function: Any, *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True


class Outputs:
    """A name is followed through the run, as its resource may be made, or replaced, at any time."""

    def __init__(self, names: Names, warn: Callable[[str], None]) -> None:
        self.names, self.warn = names, warn
        self.snapshot: Callable[[str, Any], Any] = lambda port, value: value
        self.leaving: list[tuple[str, Any]] = []
        #: The linked ports, with whether each has led to a resource yet.
        self.ports: dict[str, bool] = {}
        #: For each resource, by its address, the ports of each of its outputs. Those that empty it are under "".
        self.linked: dict[int, dict[str, list[str]]] = {}
        self.watches: dict[int, Watch] = {}
        #: After how many more events the names are looked up again.
        self.searches_left = 0
        #: The number of resources that the model has made since the start.
        self.made = 0

    def locate(self, port: str) -> tuple[Any, str]:
        """The resource to which a port leads now, and the output of it that is meant."""
        is_resource, (path, _, output) = self.names.is_resource, port.rpartition(".")
        store = self.names.find(port, lambda found: is_resource(found) and isinstance(found, simpy.Store))
        kinds = tuple(kind for kind, watch in WATCHES.items() if output in watch.OUTPUTS)
        if store is not ABSENT or not kinds:
            return store, ""
        return self.names.find(path, lambda found: is_resource(found) and isinstance(found, kinds)), output

    def add(self, port: str) -> bool:
        """The result is false if the model has no such port, and will not have."""
        (resource, output), path = self.locate(port), port.rpartition(".")[0]
        if resource is ABSENT:
            is_watch = bool(output and path) and self.names.may_come(path)
            if not is_watch and not (self.names.may_come(port) and self.names.makes(port, (simpy.Store,))):
                return False
        elif not output:
            self.check_store(port, resource)
        self.ports[port] = False
        return True

    @staticmethod
    def check_store(port: str, store: Any) -> None:
        if not accepts(store.get):
            raise ProtocolError(
                f"a link cannot empty `{port}`, as the `get` of a {type(store).__name__} needs arguments; link "
                f"`{port}.added` or `{port}.taken`, which only watch"
            )

    def begin(self, snapshot: Callable[[str, Any], Any]) -> None:
        self.snapshot, initialize = snapshot, BaseResource.__init__

        def noting(resource: Any, *arguments: Any, **named: Any) -> None:
            initialize(resource, *arguments, **named)
            if resource._env is self.names.environment:
                self.names.note_callers()
                self.searches_left, self.made = SEARCHES, self.made + 1

        BaseResource.__init__ = noting  # type: ignore[method-assign, assignment]
        self.searches_left = SEARCHES
        self.search()

    def search(self) -> None:
        new = []
        for port in self.ports:
            resource, output = self.locate(port)
            if resource is ABSENT or port in self.linked.setdefault(id(resource), {}).setdefault(output, []):
                continue
            self.ports[port] = True
            self.linked[id(resource)][output].append(port)
            new.append((port, resource, output))
        for port, resource, output in new:
            if not output:
                self.check_store(port, resource)
                self.names.environment.process(self.empty(port, resource))
            elif id(resource) not in self.watches and (kind := watch_class(type(resource))):
                self.watches[id(resource)] = kind(resource, self.reporter(self.linked[id(resource)]))
        self.searches_left = 0 if all(self.ports.values()) else self.searches_left - 1

    def reporter(self, ports: dict[str, list[str]]) -> Callable[[str, Any], None]:
        def report(output: str, value: Any) -> None:
            self.leaving.extend((port, self.snapshot(port, value)) for port in ports.get(output, ()))

        return report

    def empty(self, port: str, store: Any) -> Generator[Any, Any, None]:
        process = self.names.environment.active_process

        def look_for_readers(*_: Any) -> None:
            if any(request.proc is not process for request in store.get_queue):
                self.warn(
                    f"its model reads the store `{port}` itself, and the link takes items away from it; link "
                    f"`{port}.added`, which only watches"
                )

        intercept(store, "_trigger_get", lambda *_: None, look_for_readers)
        while True:
            self.leaving.append((port, (yield store.get())))

    def look(self) -> None:
        """An event has been made, or the script has had control."""
        if self.searches_left:
            self.search()
        for watch in self.watches.values():
            watch.look()

    def finish(self) -> None:
        for port in (port for port, is_found in self.ports.items() if not is_found):
            self.warn(f"`{port}` sent nothing, as its model never made a store, container or resource of that name")
