package devsbridge;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** An engine's model, or some of its top-level components, as the simulator that a connection serves. */
final class Federate extends Values implements Simulator {
    private final Adapter adapter;
    private final Connection connection;
    private final Watcher watcher;
    /** The output ports that the federation reads. */
    private final Set<String> read;
    /** The ports that nobody reads, and on which a value was more than a number or a text. */
    private final Set<String> untraced = new HashSet<>();
    /** The components that run here, by name. It is null if the whole model does. */
    private final Map<String, Object> part;
    /** The components whose ports are the federate's, each with what its ports' names start with. */
    private final List<Adapter.Endpoint> faces = new ArrayList<>();

    private final Map<String, Adapter.Endpoint> inputs = new HashMap<>();
    private final List<String> inputNames;
    private final List<String> outputNames;
    private final int sizeOfTopLevel;

    Federate(Adapter adapter, Connection connection, List<?> components, Set<String> read) {
        super(adapter.classes);
        this.adapter = adapter;
        this.connection = connection;
        this.read = read;
        watcher = new Watcher(new Graph(adapter));
        adapter.warn = message -> connection.say("Warning", "message", message);
        Map<String, Object> topLevel = adapter.named(adapter.model);
        part = components == null ? null : choose(topLevel, components);
        if (part == null) {
            faces.add(new Adapter.Endpoint(adapter.model, ""));
        } else {
            part.forEach(
                    (name, component) -> faces.add(new Adapter.Endpoint(component, part.size() == 1 ? "" : name + ".")));
        }
        inputNames = ports(true);
        outputNames = ports(false);
        if (part != null) {
            topLevel.keySet()
                    .stream()
                    .filter(name -> !part.containsKey(name))
                    .map(topLevel::get)
                    .forEach(adapter::remove);
        }
        adapter.start();
        sizeOfTopLevel = part == null ? 0 : adapter.sizeOfTopLevel();
    }

    private static Map<String, Object> choose(Map<String, Object> topLevel, List<?> names) {
        for (Object name : names) {
            if (!topLevel.containsKey(name)) {
                throw new Refusal("the model has no top-level component `" + name + "`; it has "
                        + String.join(", ", topLevel.keySet()));
            }
        }
        Map<String, Object> part = new LinkedHashMap<>(topLevel);
        part.keySet().retainAll(names);
        return part;
    }

    private List<String> ports(boolean areInputs) {
        List<String> names = new ArrayList<>();
        for (Adapter.Endpoint face : faces) {
            Collection<String> own = adapter.ports(face.component, areInputs);
            if (own == null) {
                return null;
            }
            for (String port : own) {
                names.add(face.port + port);
                if (areInputs) {
                    inputs.put(face.port + port, new Adapter.Endpoint(face.component, port));
                }
            }
        }
        return names;
    }

    private Adapter.Endpoint input(String port) {
        return inputs.computeIfAbsent(port, name -> new Adapter.Endpoint(adapter.model, name));
    }

    @Override
    public List<String> inputs() {
        return inputNames;
    }

    @Override
    public List<String> outputs() {
        return outputNames;
    }

    @Override
    public double nextEvent() {
        return adapter.nextEvent();
    }

    @Override
    public List<Event> output(double time) {
        adapter.collect(time);
        List<Event> events = new ArrayList<>();
        for (Adapter.Endpoint face : faces) {
            adapter.outputs(face.component)
                    .forEach(event -> events.add(new Event(face.port + event.port, event.value)));
        }
        // A port that is neither declared nor coupled leads nowhere in the engine alone.
        events.removeIf(event -> outputNames != null && !outputNames.contains(event.port));
        return events;
    }

    @Override
    public void transition(double time, boolean due, List<Event> bag) {
        bag.forEach(event -> adapter.inject(input(event.port), event.value));
        adapter.transition(time);
        if (part != null && adapter.sizeOfTopLevel() != sizeOfTopLevel) {
            throw new Refusal(
                    "the model changes the structure of its top level, so it cannot be split there; run it whole");
        }
        if (watcher.hasFreshValues()) {
            watcher.endStep(adapter.tree(adapter.model));
        }
    }

    @Override
    public void finish() {
        watcher.reports().forEach(connection::say);
        if (part != null) {
            Alone.writeStates(adapter, part);
        }
        adapter.finish();
    }

    /** The model has called `System.exit`. In a split that ends the whole model, as it does alone. */
    void resign() {
        connection.sayLast("Resign", "ends_all", part != null);
    }

    @Override
    Described describe(Object value) {
        return adapter.describe(value);
    }

    @Override
    Described send(String port, Object value) {
        if (read.contains(port)) {
            watcher.watch(port, false, value);
            return super.send(port, value);
        }
        // Such a value is only for the trace, and gets there if it is a number or a text.
        if (!untraced.contains(port)) {
            try {
                Object plain = describe(value).plain;
                if (Leaves.isLeaf(plain)) {
                    return new Described(plain, null);
                }
            } catch (Refusal | StackOverflowError unfit) {
                // A value that nobody reads must stop nothing.
            }
            untraced.add(port);
        }
        return null;
    }

    @Override
    Object rebuild(String port, Object plain, Object types) {
        Object value = adapter.rebuild(input(port), plain, types);
        watcher.watch(port, true, value);
        return value;
    }
}
