"""The outputs that only watch a store, a container or a resource.

A watch schedules no event and starts no process, so the model's events keep their order and it draws what it draws
alone. It learns of a change from the methods in which SimPy serves a request, and by a look after each event.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import simpy
from simpy.resources.base import Get, Put

#: Hears the name of an output, such as `added`, and its value.
Report = Callable[[str, Any], None]


def intercept(holder: Any, name: str, after: Callable[..., None], before: Callable[[], None] = lambda: None) -> None:
    """Have `after` hear the result and the arguments of each call of one object's method."""
    own = getattr(holder, name)

    def method(*arguments: Any, **named: Any) -> Any:
        before()
        result = own(*arguments, **named)
        after(result, *arguments, **named)
        return result

    vars(method)["__wrapped__"] = own
    setattr(holder, name, method)


def served_requests(resource: Any) -> list[Any]:
    """The requests that have just been served, which are those that SimPy has not yet told their processes of."""
    queued = (entry for entry in resource._env._queue if isinstance(entry[-1], (Put, Get)))
    return [entry[-1] for entry in sorted(queued) if entry[-1].resource is resource]


class Watch:
    #: The names of its outputs, with their types.
    OUTPUTS: ClassVar[dict[str, str | None]]

    def __init__(self, resource: Any, report: Report) -> None:
        """What has happened to it at the present time, before it could be watched, is reported at once."""
        self.resource, self.report = resource, report
        self.catch_up(served_requests(resource))
        for name in ("_do_put", "_do_get"):
            intercept(resource, name, self.note_request, self.look_before_request)

    def catch_up(self, served: list[Any]) -> None:
        raise NotImplementedError

    def look_before_request(self) -> None:
        pass

    def note_request(self, result: Any, *arguments: Any, **named: Any) -> None:
        self.look()

    def look(self) -> None:
        raise NotImplementedError


class StoreWatch(Watch):
    OUTPUTS: ClassVar = {"added": None, "taken": None}

    def catch_up(self, served: list[Any]) -> None:
        kind = type(self.resource)
        #: A class that serves its requests in its own way may keep its items anywhere.
        self.keeps_items = all(method.__module__.startswith("simpy.") for method in (kind._do_put, kind._do_get))
        self.held: dict[int, Any] = {}
        self.counts: Counter[int] = Counter()
        self.size = self.changes = self.changes_before_call = 0
        for request in served:
            self.note_request(None, request)
        self.remember(self.resource.items if self.keeps_items else ())
        if not self.keeps_items:
            intercept(self.resource, "put", self.note_put, self.note_call)
            intercept(self.resource, "get", self.note_get, self.note_call)

    def remember(self, items: Iterable[Any]) -> None:
        self.held, self.counts = {id(item): item for item in items}, Counter(map(id, items))
        self.size = sum(self.counts.values())

    def note(self, output: str, item: Any) -> None:
        self.report(output, item)
        self.changes += 1
        if self.keeps_items:
            key, change = id(item), 1 if output == "added" else -1
            self.held[key], self.counts[key], self.size = item, self.counts[key] + change, self.size + change
            if self.counts[key] <= 0:
                del self.held[key], self.counts[key]

    def note_request(self, result: Any, *arguments: Any, **named: Any) -> None:
        request = arguments[0] if arguments else None
        if isinstance(request, Put) and request.triggered and request.ok:
            self.note("added", getattr(request, "item", None))
        elif isinstance(request, Get) and request.triggered and request.ok:
            self.note("taken", request.value)

    def note_call(self) -> None:
        self.changes_before_call = self.changes

    def has_acted_at_once(self, result: Any) -> bool:
        """A `put` or a `get` that gives no event to wait for has made its change itself, unless a request has."""
        is_waiting = isinstance(result, simpy.Event) or self.resource.put_queue or self.resource.get_queue
        return not is_waiting and result is not False and self.changes == self.changes_before_call

    def note_put(self, result: Any, *arguments: Any, **named: Any) -> None:
        items = [one for one in (*arguments, *named.values()) if not isinstance(one, simpy.Event)]
        if items and self.has_acted_at_once(result):
            self.note("added", named.get("item", items[-1]))

    def note_get(self, result: Any, *arguments: Any, **named: Any) -> None:
        if result is not None and self.has_acted_at_once(result):
            self.note("taken", result)

    def look(self) -> None:
        """A model may also change `items` itself, as when a customer leaves a queue."""
        if self.keeps_items and len(self.resource.items) != self.size:
            held, counts = self.held, self.counts
            self.remember(self.resource.items)
            for key in (counts - self.counts).elements():
                self.report("taken", held[key])
            for key in (self.counts - counts).elements():
                self.report("added", self.held[key])

    look_before_request = look


class ContainerWatch(Watch):
    OUTPUTS: ClassVar = {"level": "number"}

    def catch_up(self, served: list[Any]) -> None:
        self.level = None if served else self.resource.level
        self.look()

    def look(self) -> None:
        if self.resource.level != self.level:
            self.level = self.resource.level
            self.report("level", self.level)


class ResourceWatch(Watch):
    OUTPUTS: ClassVar = {"queue": "int", "users": "int", "released": "number"}

    def catch_up(self, served: list[Any]) -> None:
        #: The time since which each user has held it.
        self.users: dict[Any, Any] = {}
        self.waiting = 0
        self.look()

    def note_request(self, result: Any, *arguments: Any, **named: Any) -> None:
        # A request that is served at once is in the queue at this moment, though it never waits.
        self.look_at_users()

    def look_at_users(self) -> None:
        users, former, now = self.resource.users, self.users, self.resource._env.now
        if len(users) != len(former) or (users and users[-1] not in former):
            self.users = {user: former.get(user, now) for user in users}
            for user in (user for user in former if user not in self.users):
                since = getattr(user, "usage_since", None)
                self.report("released", now - (former[user] if since is None else since))
            if len(users) != len(former):
                self.report("users", len(users))

    def look(self) -> None:
        self.look_at_users()
        if len(self.resource.queue) != self.waiting:
            self.waiting = len(self.resource.queue)
            self.report("queue", self.waiting)


WATCHES: dict[type, type[Watch]] = {
    simpy.Store: StoreWatch,
    simpy.Container: ContainerWatch,
    simpy.Resource: ResourceWatch,
}


def watch_class(kind: type) -> type[Watch] | None:
    return next((watch for base, watch in WATCHES.items() if issubclass(kind, base)), None)
