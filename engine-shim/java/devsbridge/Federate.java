package devsbridge;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** An engine's model, or some of its top-level components, as the simulator that a connection serves. */
final class Federate extends Values implements Simulator, Run {
    private final Adapter adapter;
    private final Connection connection;
    private final Watcher watcher;
    /** The output ports that the federation reads. */
    private final Set<String> read;
    /** The ports that nobody reads, and on which a value was more than a number or a text. */
    private final Set<String> untraced = new HashSet<>();
    /** The components that run here, by name. It is null if the whole model does. */
    private final Map<String, Object> part;
    private final Border border;
    /** The components at which outputs leave, each with the names that each of its ports has in the federation. */
    private final List<Sender> senders = new ArrayList<>();

    private final boolean isFed;
    private final int sizeOfTopLevel;

    private static final class Sender {
        Object component;
        final Map<String, List<String>> names = new HashMap<>();
    }

    /** It starts the model, and greets the wrapper. */
    Federate(Adapter adapter, Connection connection, Options options) {
        super(adapter.classes);
        this.adapter = adapter;
        this.connection = connection;
        read = new HashSet<>(options.all("--read"));
        isFed = options.has("--fed");
        watcher = new Watcher(new Graph(adapter));
        adapter.warn = message -> connection.say("Warning", "message", message);
        Map<String, Object> topLevel = adapter.named(adapter.model);
        List<?> components = (List<?>) options.json("--components", "null");
        part = components == null ? null : choose(topLevel, components);
        border = new Border(adapter, part, options.all("--feed"), options.all("--read"));
        Map<Object, Sender> known = new IdentityHashMap<>();
        border.outputs.forEach((name, end) -> {
            Sender sender = known.computeIfAbsent(end.component, component -> new Sender());
            if (sender.component == null) {
                sender.component = end.component;
                senders.add(sender);
            }
            sender.names.computeIfAbsent(end.port, port -> new ArrayList<>()).add(name);
        });
        Map<String, Object> more = Json.record("mends", guesses(options.all("--feed")), "ports",
                options.has("--describe") || border.lacksPorts() ? border.description() : null);
        if (part != null) {
            topLevel.keySet()
                    .stream()
                    .filter(name -> !part.containsKey(name))
                    .map(topLevel::get)
                    .forEach(adapter::remove);
        }
        adapter.start();
        sizeOfTopLevel = part == null ? 0 : adapter.sizeOfTopLevel();
        connection.greet(this, more, adapter.isAdopted);
    }

    private List<String> guesses(List<String> fed) {
        List<String> guesses = new ArrayList<>();
        for (String port : new LinkedHashSet<>(fed)) {
            Adapter.Endpoint end = border.isOpen ? input(port) : border.inputs.get(port);
            if (end != null && adapter.declaredType(end, true) == Object.class && !adapter.typesOf(end, true).isEmpty()) {
                guesses.add("port `" + port + "`: it declares no class, so a plain value that fits becomes what its receiver casts to, "
                        + PortTypes.describe(adapter.typesOf(end, true)).get("type"));
            }
        }
        guesses.forEach(guess -> System.err.println("devsbridge: mended " + guess));
        return guesses;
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

    private Adapter.Endpoint input(String port) {
        return border.inputs.computeIfAbsent(port, name -> new Adapter.Endpoint(adapter.model, name));
    }

    @Override
    public List<String> inputs() {
        return border.isOpen ? null : new ArrayList<>(border.inputs.keySet());
    }

    @Override
    public List<String> outputs() {
        return border.isOpen ? null : new ArrayList<>(border.outputs.keySet());
    }

    @Override
    public double nextEvent() {
        return adapter.nextEvent();
    }

    @Override
    public List<Event> output(double time) {
        adapter.collect(time);
        if (border.isOpen) {
            return adapter.outputs(adapter.model);
        }
        List<Event> events = new ArrayList<>();
        for (Sender sender : senders) {
            for (Event event : adapter.outputs(sender.component)) {
                // A port that is neither declared nor coupled leads nowhere in the engine alone.
                sender.names.getOrDefault(event.port, Collections.emptyList()).forEach(name -> events.add(new Event(name, event.value)));
            }
        }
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

    /** A `main` that nothing feeds may still wake its model itself, so it does not ask for what lies beyond its end. */
    @Override
    public double next(double limit) {
        boolean staysQuiet = adapter.isAdopted && !isFed && !connection.isOpen() && nextEvent() >= limit;
        return staysQuiet ? Double.POSITIVE_INFINITY : connection.open(this);
    }

    @Override
    public void step() {
        connection.step(this, this);
    }

    @Override
    public boolean hasEnded() {
        return connection.hasEnded();
    }

    @Override
    public void warn(String doubt) {
        connection.say("Warning", "message", doubt);
        connection.flush();
    }

    @Override
    public void close(int simulations, boolean isWithinStep, boolean endsAll) {
        if (!isWithinStep) {
            watcher.reports().forEach(connection::say);
            if (part != null) {
                Alone.writeStates(adapter, part);
            }
            if (connection.holdsInputs()) {
                warn("its run ended before it took all its inputs");
            }
            connection.flush();
        }
        connection.sayLast("Resign", "ends_all", part != null && endsAll);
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
