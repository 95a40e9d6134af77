"""Steps an engine in the federation's time, for as long as one call of a script asks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from .. import Cycle, FixedStep
from .._connection import _ENDED
from .adapter import Adapter
from .link import Link


def like(example: Any, time: float) -> Any:
    """A time of the federation as the kind of number that the model counts in, where it is one."""
    kind = type(example)
    if example is None or isinstance(example, float):
        return time
    if kind.__name__ == "Decimal":
        return kind(repr(time))
    if kind.__name__ == "Fraction":
        simple = kind(time).limit_denominator()
        return simple if float(simple) == time else kind(time)
    return int(time) if time.is_integer() else time


class Federate:
    """A call that ends at a time T must not return before the inputs up to T have come. So it asks for a cycle at T,
    and returns with that cycle open. The next call makes the events of T in it, at the steps that they have anyway.
    """

    def __init__(self, adapter: Adapter, link: Link, is_fed: bool) -> None:
        self.adapter, self.link, self.is_fed = adapter, link, is_fed
        self.cycle: Cycle | None = None
        #: The latest call was ended by the model's own condition, and not by the time.
        self.has_stopped = False
        #: The end of the latest call that included its end. The federation's time has then gone just past it.
        self.passed = math.inf
        #: The engine's own time at its latest step.
        self.latest: Any = None

    @property
    def until(self) -> float | None:
        """The time up to which the federation was to run, once it has ended well."""
        return self.link._until

    def run(
        self,
        end: Any = math.inf,
        *,
        inclusive: bool = False,
        moves_clock: bool = False,
        stop: Callable[[], Any] | None = None,
    ) -> bool:
        """Make the events before `end`, or until `stop` holds. The result is false if the federation ends first.

        `moves_clock` says that the engine's clock goes to `end` even if no event is there.
        """
        adapter, link, promises, run_silently = (
            self.adapter,
            self.link,
            self.adapter.promises,
            self.adapter.run_silently,
        )
        next_event, output, transition, runs_ahead = (
            adapter.next_event,
            adapter.output,
            adapter.transition,
            link._runs_ahead,
        )
        self.has_stopped = adapter.is_paused = False
        if link.has_ended:
            return False
        while not adapter.is_paused:
            if stop is not None and stop():
                self.has_stopped = True
                break
            own = next_event()
            if not (own < end or (inclusive and own == end != math.inf) or own != own):
                time = self.time_to_wake(end, inclusive, moves_clock)
                if time is None or not self.take_inputs(time, own):
                    break
            elif self.cycle is None and runs_ahead(float(own), promises.quiet_until):
                # This is all that an event costs when it crosses no port.
                self.latest = own
                events = output(own)
                if events or adapter.is_paused:
                    link.send_ahead(events)
                    del events
                    self.cycle = Cycle(link.now, True)
                    self.finish_cycle(own, True)
                else:
                    transition(own, True, [])
                if run_silently is not None and not adapter.is_paused:
                    run_silently(link._bound[0])
            else:
                self.make_event(own)
            if link._phase == _ENDED:
                return False
        return not link.has_ended

    def time_to_wake(self, end: Any, inclusive: bool, moves_clock: bool) -> float | None:
        """The time that the federation must reach before a call returns. There is none if nothing depends on it."""
        if not self.is_fed:
            return float(end) if moves_clock and self.link.now < end < math.inf else None
        if inclusive and end < math.inf:
            self.passed = float(end)
            return math.nextafter(self.passed, math.inf)
        return float(end)

    def open_cycle(self, time: float) -> Cycle | None:
        if self.cycle is None:
            link, promises = self.link, self.adapter.promises
            link.lookahead, link.quiet_until = promises.lookahead, promises.quiet_until
            self.cycle = link.start_cycle(max(time, link.now) if time >= self.passed else time)
        return self.cycle

    def take_inputs(self, wake: float, own: Any) -> bool:
        """Take one bag that comes before `wake`. The result is false if there is none."""
        cycle = None if self.link.now >= wake else self.open_cycle(wake)
        if cycle is None or cycle.time >= wake:
            return False
        self.finish_cycle(self.own_time(cycle.time, own), False)
        return True

    def make_event(self, own: Any) -> None:
        """Make the engine's next event, or take a bag that comes before it."""
        time = float(own)
        was_open = self.cycle is not None
        cycle = self.open_cycle(time)
        if cycle is None:
            return
        due = cycle.due and (time <= cycle.time or not was_open)
        if due:
            self.link.generate_events(self.adapter.output(own))
        self.finish_cycle(own if due else self.own_time(cycle.time, own), due)

    def finish_cycle(self, time: Any, due: bool) -> None:
        if self.adapter.is_paused:
            return
        link, self.cycle = self.link, None
        bag = link.receive_events()
        link.end_cycle()
        # The run may have ended while the engine waited for its bag.
        if (due or bag) and not link.has_ended:
            self.latest = time
            self.adapter.transition(time, due, bag)
            if bag and isinstance(model := self.adapter.promises, FixedStep):
                link._tell_of_moves(model._moved, model._largest_move)
        if link.watcher.fresh:
            del bag
            link.watcher.end_step()

    def own_time(self, time: float, own: Any) -> Any:
        for known in (self.latest, own):
            if known is not None and float(known) == time:
                return known
        example = self.adapter.clock()
        if example is None:
            example = own if own < math.inf else self.latest
        return like(example, time)
