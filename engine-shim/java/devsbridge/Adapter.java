package devsbridge;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/** What every engine is made to look like. A component is the model itself, or any model within it. */
abstract class Adapter {
    /** A port of a component. */
    static final class Endpoint {
        final Object component;
        final String port;

        Endpoint(Object component, String port) {
            this.component = component;
            this.port = port;
        }
    }

    final Object model;
    final Classes classes = new Classes();
    /** The package that holds the engine's `modeling` and `simulation`, with its last dot. */
    final String root;

    Consumer<String> warn = System.err::println;

    Adapter(Object model, String root) {
        this.model = model;
        this.root = root;
    }

    /** Forks and versions of an engine differ in their packages, so it is known by the simple names of its classes. */
    static String rootOf(Object model, String... bases) {
        for (Class<?> kind = model.getClass(); kind != null; kind = kind.getSuperclass()) {
            for (String base : bases) {
                if (kind.getName().endsWith("modeling." + base)) {
                    return kind.getName().substring(0, kind.getName().length() - ("modeling." + base).length());
                }
            }
        }
        return null;
    }

    /** The value of the key `engine`. */
    abstract String engine();

    /** The direct components, in the order in which their simultaneous outputs arrive. An atomic has none. */
    abstract List<Object> components(Object component);

    /** The names of a component's ports, or null if any name will do. */
    abstract Collection<String> ports(Object component, boolean areInputs);

    /** The couplings of the model's top level, each as its source and its destination. */
    abstract List<Endpoint[]> couplings();

    /** Takes a top-level component out of the model, before the start. */
    abstract void remove(Object component);

    abstract void start();

    abstract double nextEvent();

    /** Runs the output functions, after which {@link #outputs} has what they gave. */
    abstract void collect(double time);

    abstract List<Event> outputs(Object component);

    abstract void inject(Endpoint end, Object value);

    abstract void transition(double time);

    /** A number that changes when the components or the couplings of the top level do. */
    abstract int sizeOfTopLevel();

    void finish() {}

    Described describe(Object value) {
        return Described.of(value, classes);
    }

    abstract Object rebuild(Endpoint end, Object plain, Object types);

    static String nameOf(Object component) {
        return String.valueOf(Reflection.call(component, "getName"));
    }

    /** The direct components, under names that federates can have. */
    final Map<String, Object> named(Object coupled) {
        Map<String, Object> named = new LinkedHashMap<>();
        for (Object component : components(coupled)) {
            String base = nameOf(component).replaceAll("[^A-Za-z0-9_-]+", "_").replaceAll("^_+|_+$", "");
            base = base.isEmpty() ? "component" : base;
            String name = base;
            for (int count = 2; named.containsKey(name); count++) {
                name = base + "_" + count;
            }
            named.put(name, component);
        }
        return named;
    }

    /** A component and all that are within it. */
    final List<Object> tree(Object component) {
        List<Object> tree = new ArrayList<>(Arrays.asList(component));
        components(component).forEach(inner -> tree.addAll(tree(inner)));
        return tree;
    }

    /** The engine's simulators and ports lead to the whole model, and are no part of any component's state. */
    final boolean isMachinery(Object value) {
        String name = value.getClass().getName();
        return name.startsWith(root + "simulation.") || name.startsWith(root + "modeling.")
                || rootOf(value, "Component", "devs") != null;
    }
}
