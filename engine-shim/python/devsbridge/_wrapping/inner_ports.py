"""The ports inside a DEVS model, by their paths, for all engines that have components."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .. import ProtocolError
from .._values.conform import Conformer
from .._values.shapes import type_text
from .adapter import Adapter, Links, PortDescription
from .structure import Part, plain_name, unique_names


class Port(NamedTuple):
    """A port of any component. The `handle` is the engine's own."""

    name: str
    is_input: bool
    handle: Any


def _key(path: str) -> str:
    return ".".join(map(plain_name, path.split(".")))


class DevsAdapter(Adapter):
    """An input port inside the model can be fed. Any port there can be read, for what the model itself sends to it."""

    def children(self, model: Any) -> Iterable[tuple[Any, Any]]:
        """The components of a model, each after its name."""
        raise NotImplementedError

    def ports_of(self, model: Any) -> Iterable[Port]:
        raise NotImplementedError

    def entry(self, name: str) -> Iterable[Any]:
        """The handles of the ports that an input of this federate passes."""
        raise NotImplementedError

    def read(self, name: str, port: Port) -> None:
        """Give all that passes a port as outputs of this name."""
        raise NotImplementedError

    def feed(self, name: str, port: Port) -> None:
        raise NotImplementedError

    def declared_type(self, handle: Any) -> Any:
        return None

    def inner_ports(self) -> Iterator[Port]:
        top = self.top_level()
        waiting = [(name, top[name]) for name in (top if self.part is None else self.part.components)]
        waiting.reverse()
        while waiting:
            path, model = waiting.pop()
            self.model_parts.add(id(model))
            yield from (port._replace(name=f"{path}.{port.name}") for port in self.ports_of(model))
            children = list(self.children(model))
            names = unique_names(name for name, _ in children)
            waiting += reversed([(f"{path}.{name}", child) for name, (_, child) in zip(names, children)])

    def own_name(self, path: str) -> str:
        """The federate of a single component stands for that, so its paths need not start with the component."""
        return path if self.part is None else self.part.port(*path.split(".", 1))

    def link(self, part: Part | None, links: Links) -> None:
        self.part, self.seen = part, {name: [] for name in links.fed}
        self.inputs, self.outputs = list(self.inputs or ()), list(self.outputs or ())
        read = [name for name in links.read if name not in self.outputs]
        fed = [name for name in links.fed if name not in self.inputs]
        # Where an input and an output have one name, the output is the one to read.
        ports = sorted(self.inner_ports(), key=lambda port: not port.is_input) if read or fed else []
        named = [(_key(name), port) for port in ports for name in (self.own_name(port.name), port.name)]
        readable, fillable = dict(named), {key: port for key, port in named if port.is_input}
        for name in (name for name in fed if _key(name) in fillable):
            self.feed(name, fillable[_key(name)])
            self.inputs.append(name)
        passed = {name: list(self.entry(name)) for name in links.fed if name in self.inputs}
        for name in (name for name in read if _key(name) in readable):
            port = readable[_key(name)]
            self.read(name, port)
            self.outputs.append(name)
            self.watching.add(name)
            if port.is_input and any(port.handle in handles for handles in passed.values()):
                links.warn(f"`{name}` gives what the model itself sends to that port, and not what is fed to it")
        for name, handles in passed.items() if part is None else ():
            if not any(map(self.declared_type, handles)):
                for place, handle in enumerate(handles):
                    self.probes[f"{name} {place}"] = name
                    self.read(f"{name} {place}", Port(name, True, handle))

    def note_example(self, probe: str, message: Any) -> None:
        seen = self.seen[self.probes[probe]]
        items = self.contents(message)[0] if self.has_envelopes else [message]
        seen += [kind for kind in dict.fromkeys(map(type, items)) if kind not in seen]
        self.mute(probe)

    def conform(self, port: str, value: Any, conformer: Conformer, may_infer: bool) -> Any:
        return conformer.undeclared(value, self.seen.get(port, ()), f"`{port}`") if may_infer else value

    def own_ports(self) -> Iterable[Port]:
        """The federate's ports that have no path."""
        sides = ((True, self.inputs or ()), (False, self.outputs or ()))
        return [Port(name, is_input, None) for is_input, names in sides for name in names]

    def describe_ports(self) -> Iterable[PortDescription]:
        inner = (port._replace(name=self.own_name(port.name)) for port in self.inner_ports())
        for name, is_input, handle in (*self.own_ports(), *inner):
            declared = None if handle is None else self.declared_type(handle)
            yield PortDescription(name, is_input, declared and type_text(declared))


def refuse_type(port: str, wanted: type, value: Any) -> ProtocolError:
    return ProtocolError(
        f"port `{port}` takes a {type_text(wanted)} and received {value!r}; convert it with a link's `value`, or name "
        "a `codec` that does"
    )
