package devsbridge;

import static devsbridge.Reflection.call;
import static devsbridge.Reflection.items;

import java.lang.reflect.Field;
import java.lang.reflect.Type;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Steps the coordinator of xdevs.java with the calls that its own loop makes. */
final class XdevsAdapter extends Adapter {
    private static final List<String> COUPLINGS = Arrays.asList("getEIC", "getIC", "getEOC");

    private final Map<Object, Type> typesOfPorts = new IdentityHashMap<>();
    private Object clock;
    private boolean isDynamic;
    private List<Object> leaves;

    XdevsAdapter(Object model, String root) {
        super(model, root);
    }

    @Override
    String engine() {
        return "xdevs-java";
    }

    private static boolean isCoupled(Object component) {
        return rootOf(component.getClass(), "Coupled") != null;
    }

    @Override
    List<Object> components(Object component) {
        return isCoupled(component) ? items(call(component, "getComponents")) : Collections.emptyList();
    }

    /** Ports made with no name are all called `Port`, so the later ones are numbered. */
    private static Map<String, Object> portsOf(Object component, boolean areInputs) {
        Map<String, Object> ports = new LinkedHashMap<>();
        for (Object port : items(call(component, areInputs ? "getInPorts" : "getOutPorts"))) {
            String name = nameOf(port);
            for (int count = 2; ports.containsKey(name); count++) {
                name = nameOf(port) + "_" + count;
            }
            ports.put(name, port);
        }
        return ports;
    }

    @Override
    Collection<String> ports(Object component, boolean areInputs) {
        return portsOf(component, areInputs).keySet();
    }

    private static Endpoint endOf(Object port) {
        Object owner = call(port, "getParent");
        for (boolean areInputs : new boolean[] {true, false}) {
            for (Map.Entry<String, Object> named : portsOf(owner, areInputs).entrySet()) {
                if (named.getValue() == port) {
                    return new Endpoint(owner, named.getKey());
                }
            }
        }
        throw new Refusal("the port `" + port + "` is coupled, but was not added to its component");
    }

    @Override
    List<Endpoint[]> couplings(Object coupled) {
        List<Endpoint[]> couplings = new ArrayList<>();
        for (String kind : COUPLINGS) {
            for (Object coupling : items(call(coupled, kind))) {
                couplings.add(new Endpoint[] {endOf(call(coupling, "getPortFrom")), endOf(call(coupling, "getPortTo"))});
            }
        }
        return couplings;
    }

    @Override
    void remove(Object component) {
        for (Object inner : isAdopted ? items(call(simulator, "getSimulators")) : Collections.emptyList()) {
            if (call(inner, "getModel") == component) {
                // A parallel coordinator keeps a second list of its simulators, so these must never be due either.
                List<Object> idle = new ArrayList<>();
                addLeaves(inner, idle);
                idle.forEach(leaf -> call(leaf, "setTN", Double.POSITIVE_INFINITY));
                ((Collection<?>) call(simulator, "getSimulators")).remove(inner);
            }
        }
        ((Collection<?>) call(model, "getComponents")).removeIf(other -> other == component);
        for (String kind : COUPLINGS) {
            ((Collection<?>) call(model, kind))
                    .removeIf(coupling
                            -> call(call(coupling, "getPortFrom"), "getParent") == component
                                    || call(call(coupling, "getPortTo"), "getParent") == component);
        }
    }

    private boolean changesItsStructure(Object component) {
        return Arrays.stream(component.getClass().getMethods())
                .anyMatch(method
                        -> method.getName().equals("structuralTransition")
                                && !method.getDeclaringClass().getName().startsWith(root + "modeling."));
    }

    @Override
    void start() {
        isDynamic = tree(model).stream().anyMatch(this::changesItsStructure);
        if (!isAdopted) {
            simulator = makeSimulator();
            call(simulator, "initialize");
        }
        clock = call(simulator, "getClock");
    }

    private Object makeSimulator() {
        if (isDynamic) {
            return Reflection.make(root + "simulation.dynamic.CoordinatorDynamic", model);
        }
        // Some versions flatten by default, which would take the ports of the top-level components away.
        return isCoupled(model) ? Reflection.make(root + "simulation.Coordinator", model, false)
                                : Reflection.make(root + "simulation.Simulator", Reflection.make(root + "simulation.SimulationClock"), model);
    }

    @Override
    double clock() {
        return (Double) call(clock, "getTime");
    }

    @Override
    void setClock(double time) {
        call(clock, "setTime", time);
    }

    /** See `nextEvent` for the empty step. */
    @Override
    int stepsUntil(double time) {
        double own = (Double) call(simulator, "getTN");
        return own != time && Math.abs(own - time) <= 4 * Math.ulp(time) ? 2 : 1;
    }

    private static void addLeaves(Object simulator, List<Object> leaves) {
        if (isCoupled(call(simulator, "getModel"))) {
            items(call(simulator, "getSimulators")).forEach(inner -> addLeaves(inner, leaves));
        } else {
            leaves.add(simulator);
        }
    }

    /** A coordinator's own time is rounded twice and may miss its atomics', which alone costs only an empty step. */
    @Override
    double nextEvent() {
        if (leaves == null || isDynamic) {
            leaves = new ArrayList<>();
            addLeaves(simulator, leaves);
        }
        double next = Double.POSITIVE_INFINITY;
        for (Object leaf : leaves) {
            double time = (Double) call(leaf, "getTN");
            next = time < next ? time : next;
        }
        return next;
    }

    @Override
    void collect(double time) {
        setClock(time);
        call(simulator, "lambda");
    }

    @Override
    List<Event> outputs(Object component) {
        List<Event> events = new ArrayList<>();
        portsOf(component, false)
                .forEach(
                        (name, port)
                                -> items(call(port, "getValues")).forEach(value -> events.add(new Event(name, value))));
        return events;
    }

    @Override
    void inject(Endpoint end, Object value) {
        call(portsOf(end.component, true).get(end.port), "addValues", Collections.singletonList(value));
    }

    @Override
    void transition(double time) {
        setClock(time);
        call(simulator, "deltfcn");
        call(simulator, "clear");
    }

    @Override
    int sizeOfTopLevel() {
        return ((Collection<?>) call(model, "getComponents")).size() + ((Collection<?>) call(model, "getIC")).size();
    }

    @Override
    void finish() {
        call(simulator, "exit");
    }

    @Override
    Type declaredType(Endpoint end, boolean isInput) {
        return typesOfPorts.computeIfAbsent(portsOf(end.component, isInput).get(end.port), port -> typeOf(port, isInput));
    }

    /** What a field such as `Port<Job> in` declares, for this port or for one further in that is coupled to it. */
    private static Type typeOf(Object port, boolean isInput) {
        Object owner = call(port, "getParent");
        for (Map.Entry<String, Field> field : Reflection.fields(owner.getClass()).entrySet()) {
            Type type = Rebuilder.parameter(field.getValue().getGenericType(), 0);
            if (Reflection.get(owner, field.getKey()) == port && Rebuilder.erased(type) != Object.class) {
                return type;
            }
        }
        for (Object coupling : isCoupled(owner) ? items(call(owner, isInput ? "getEIC" : "getEOC")) : Collections.emptyList()) {
            if (call(coupling, isInput ? "getPortFrom" : "getPortTo") == port) {
                return typeOf(call(coupling, isInput ? "getPortTo" : "getPortFrom"), isInput);
            }
        }
        return Object.class;
    }

    @Override
    Object rebuild(Endpoint end, Object plain, Object types) {
        Type declared = declaredType(end, true);
        boolean isBareRecord = plain instanceof Map && !Rebuilder.namesClass(plain, types);
        Class<?> cast = declared == Object.class && isBareRecord ? PortTypes.fitting(typesOf(end, true), plain) : null;
        return Rebuilder.rebuild(plain, types, cast == null ? declared : cast, classes);
    }
}
