package devsbridge;

import static devsbridge.Reflection.call;
import static devsbridge.Reflection.items;

import java.io.PrintStream;
import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/** Steps the coordinator of DEVS-Suite, or of DEVSJAVA before it, with the calls that its own loop makes. */
final class DevsSuiteAdapter extends Adapter {
    static final String ENTITY = "GenCol.entity";
    private static final String REAL = "GenCol.doubleEnt";
    private static final String WHOLE = "GenCol.intEnt";
    /** The name of an entity that was given none. */
    static final String UNNAMED = "anEntity";

    /** Of each component but the model itself. */
    private final Map<Object, Object> parents = new IdentityHashMap<>();

    private boolean hasWarned;
    /** The time of the latest step. It is null before the first. */
    private Double latest;

    DevsSuiteAdapter(Object model, String root) {
        super(model, root);
        tree(model).forEach(parent -> components(parent).forEach(component -> parents.put(component, parent)));
    }

    @Override
    String engine() {
        return "devs-suite";
    }

    private static boolean isCoupled(Object component) {
        return rootOf(component.getClass(), "digraph") != null;
    }

    /** The engine keeps components, couplings and bags in hash tables, whose order means nothing. */
    @Override
    List<Object> components(Object component) {
        List<Object> components = isCoupled(component) ? items(call(component, "getComponents")) : new ArrayList<>();
        components.sort(Comparator.comparing(Adapter::nameOf));
        return components;
    }

    /** A model need not declare its ports, so those that its couplings name count too. */
    @Override
    Collection<String> ports(Object component, boolean areInputs) {
        if (component == model && !isCoupled(model)) {
            return null;
        }
        Set<String> names = new TreeSet<>();
        items(Reflection.get(Reflection.get(component, "mh"), areInputs ? "inports" : "outports"))
                .forEach(port -> names.add(nameOf(port)));
        for (Object coupled : new Object[] {component, parents.get(component)}) {
            for (Endpoint[] coupling : coupled != null && isCoupled(coupled) ? couplings(coupled) : new ArrayList<Endpoint[]>()) {
                Endpoint end = coupling[areInputs == (component == coupled) ? 0 : 1];
                if (end.component == component) {
                    names.add(end.port);
                }
            }
        }
        return names;
    }

    /** Couplings name their ends. As in the engine, a destination that names no component is the coupled model itself. */
    private static Endpoint endOf(Object pair, Object coupled, List<Object> components, boolean isSource) {
        Object name = call(pair, "getKey");
        String port = (String) call(pair, "getValue");
        if (isSource && nameOf(coupled).equals(name)) {
            return new Endpoint(coupled, port);
        }
        Object otherwise = isSource ? null : coupled;
        return new Endpoint(
                components.stream().filter(other -> nameOf(other).equals(name)).findAny().orElse(otherwise), port);
    }

    @Override
    List<Endpoint[]> couplings(Object coupled) {
        List<Object> components = components(coupled);
        List<Endpoint[]> couplings = new ArrayList<>();
        for (Object pair : items(call(coupled, "getCouprel"))) {
            Endpoint source = endOf(call(pair, "getKey"), coupled, components, true);
            Endpoint destination = endOf(call(pair, "getValue"), coupled, components, false);
            // The engine passes nothing from the model's own input straight to its output.
            if (source.component != null && (source.component != coupled || destination.component != coupled)) {
                couplings.add(new Endpoint[] {source, destination});
            }
        }
        couplings.sort(Comparator.comparing(ends
                -> String.join(
                        "\n", nameOf(ends[0].component), ends[0].port, nameOf(ends[1].component), ends[1].port)));
        return couplings;
    }

    @Override
    void remove(Object component) {
        if (isAdopted) {
            ((Collection<?>) Reflection.get(simulator, "simulators")).remove(simulatorOf(component));
            for (String table : new String[] {"modelToSim", "internalModelTosim"}) {
                ((Map<?, ?>) Reflection.get(simulator, table)).remove(nameOf(component));
            }
        }
        ((Collection<?>) call(model, "getComponents")).removeIf(other -> other == component);
    }

    private void warnOnce(String cause) {
        if (!hasWarned) {
            hasWarned = true;
            warn.accept(cause + ". The engine goes on after that, as it does alone");
        }
    }

    /** The engine prints a model's exception and goes on, which would pass unseen in a log. */
    private void watchForExceptions() {
        System.setErr(new PrintStream(System.err, true) {
            @Override
            public void println(Object line) {
                if (line instanceof InvocationTargetException) {
                    warnOnce(Refusal.causeOf((Throwable) line));
                }
                super.println(line);
            }
        });
    }

    @Override
    void start() {
        watchForExceptions();
        if (!isAdopted) {
            simulator = Reflection.make(
                    root + (isCoupled(model) ? "simulation.coordinator" : "simulation.atomicSimulator"), model);
            call(simulator, "initialize");
        }
    }

    @Override
    double clock() {
        return latest != null ? latest : (Double) Reflection.get(simulator, "tL");
    }

    @Override
    double nextEvent() {
        return (Double) call(simulator, "nextTN");
    }

    @Override
    void collect(double time) {
        call(simulator, "computeInputOutput", time);
        if (isAdopted) {
            call(simulator, "showOutput");
        }
    }

    /** Null for a component that has left the model. */
    private Object simulatorOf(Object component) {
        Object around = component == model ? null : simulatorOf(parents.get(component));
        return around == null ? component == model ? simulator : null
                              : call(Reflection.get(around, "internalModelTosim"), "get", nameOf(component));
    }

    @Override
    List<Event> outputs(Object component) {
        Object own = simulatorOf(component);
        Object message = own == null ? null : call(own, "getOutput");
        List<Event> events = new ArrayList<>();
        try {
            for (Object content : message == null ? Collections.emptyList() : items(message)) {
                events.add(new Event((String) call(content, "getPortName"), call(content, "getValue")));
            }
        } catch (NullPointerException withNoValue) {
            // The engine cannot read a message that holds null either, and delivers none of it.
            warnOnce("`" + nameOf(component) + "` gave an output whose value is null");
            events.clear();
        }
        events.sort(Comparator.<Event, String>comparing(event -> event.port).thenComparing(this::rank));
        return events;
    }

    private String rank(Event event) {
        try {
            return Json.write(describe(event.value).plain);
        } catch (Refusal | StackOverflowError unfit) {
            return "";
        }
    }

    @Override
    void inject(Endpoint end, Object value) {
        Object receiver = simulatorOf(end.component);
        if (receiver == null) {
            throw new Refusal("an input came for `" + nameOf(end.component) + "`, which has left the model");
        }
        call(call(receiver, "getInput"), "add", Reflection.make(root + "modeling.content", end.port, value));
    }

    @Override
    void transition(double time) {
        if (isCoupled(model)) {
            // A component that is added during the step starts at the coordinator's next time.
            Reflection.set(simulator, "tN", time);
        }
        // DEVSJAVA's coordinator inherits the other spelling too, and there it moves no component.
        call(simulator, isCoupled(model) ? "wrapDeltFunc" : "wrapDeltfunc", time);
        if (isAdopted) {
            call(simulator, "showModelState");
        }
        latest = time;
        if (isAdopted && isCoupled(model)) {
            // The engine's own loop leaves the next time there, and a `main` may print it.
            Reflection.set(simulator, "tL", Reflection.get(simulator, "tN"));
        }
    }

    @Override
    int sizeOfTopLevel() {
        return ((Collection<?>) call(model, "getComponents")).size()
                + (Integer) call(call(model, "getCouprel"), "size");
    }

    /** The engine's plain entities read as the text or the number that they hold. */
    @Override
    Described describe(Object value) {
        String kind = value == null ? "" : value.getClass().getName();
        if (kind.equals(ENTITY) && nameOf(value).equals(Reflection.get(value, "name"))) {
            return new Described(nameOf(value), null);
        }
        if ((kind.equals(REAL) || kind.equals(WHOLE)) && UNNAMED.equals(Reflection.get(value, "name"))) {
            return new Described(
                    call(value, "getv"), kind.equals(REAL) ? null : Json.record("type", "java", "class", kind));
        }
        return super.describe(value);
    }

    @Override
    boolean mayBeMessage(Class<?> kind) {
        Class<?> entity = classes.find(ENTITY);
        return super.mayBeMessage(kind) && kind != entity && entity.isAssignableFrom(kind);
    }

    @Override
    Object rebuild(Endpoint end, Object plain, Object types) {
        Class<?> cast = Rebuilder.namesClass(plain, types) ? null : PortTypes.fitting(typesOf(end, true), plain);
        if (cast != null) {
            Object value = Rebuilder.rebuild(plain, null, cast, classes);
            // The atomic may cast what comes on another port, and only ask for the name of this.
            if (!(plain instanceof Map || plain instanceof List || cast.getName().matches(REAL + "|" + WHOLE))) {
                Reflection.fields(cast).forEach((name, field) -> {
                    if (field.getName().equals("name") && field.getDeclaringClass().getName().equals(ENTITY)) {
                        Reflection.set(value, name, plain.toString());
                    }
                });
            }
            return value;
        }
        if (plain instanceof Number) {
            boolean isWhole = types instanceof Map && WHOLE.equals(((Map<?, ?>) types).get("class"));
            return Reflection.make(isWhole ? WHOLE : REAL,
                    Rebuilder.rebuild(plain, null, isWhole ? int.class : double.class, classes));
        }
        if (!(plain instanceof Map || plain instanceof List)) {
            return Reflection.make(ENTITY, plain == null ? UNNAMED : plain.toString());
        }
        Object value = Rebuilder.rebuild(plain, types, Object.class, classes);
        if (!classes.find(ENTITY).isInstance(value)) {
            throw new Refusal("it is not an entity; a record names one of the model's classes in its field `class`");
        }
        return value;
    }
}
