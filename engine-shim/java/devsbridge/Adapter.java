package devsbridge;

import java.lang.reflect.Modifier;
import java.lang.reflect.Type;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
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
    /** The engine's top coordinator, or the simulator of a lone atomic. */
    Object simulator;
    /** Whether the model's own `main` has made and initialized that. */
    boolean isAdopted;

    private final Map<Endpoint, List<Type>> casts = new IdentityHashMap<>();

    Adapter(Object model, String root) {
        this.model = model;
        this.root = root;
    }

    /** Forks and versions of an engine differ in their packages, so it is known by the simple names of its classes. */
    static String rootOf(Class<?> model, String... bases) {
        for (Class<?> kind = model; kind != null; kind = kind.getSuperclass()) {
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

    /** The couplings within a coupled model, each as its source and its destination. */
    abstract List<Endpoint[]> couplings(Object coupled);

    /** Takes a top-level component out of the model, before the start. */
    abstract void remove(Object component);

    final void adopt(Object coordinator) {
        simulator = coordinator;
        isAdopted = true;
    }

    /** Makes and initializes the simulator, unless it is adopted. */
    abstract void start();

    /** The time that the engine has reached. */
    abstract double clock();

    /** This is called where the engine's `simulate` for an interval would end. */
    void setClock(double time) {}

    /** How many steps the engine's own loop would count for the next one, which is at this time. */
    int stepsUntil(double time) {
        return 1;
    }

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

    /** What the model's source says that a port carries. */
    Type declaredType(Endpoint end, boolean isInput) {
        return Object.class;
    }

    /** Whether a message may be of this class, which is one of the model's own. */
    boolean mayBeMessage(Class<?> kind) {
        return !isMachinery(kind) && !Modifier.isAbstract(kind.getModifiers());
    }

    /** The declared type of a port, or else the classes to which the atomics behind an input cast what they get. */
    final List<Type> typesOf(Endpoint end, boolean isInput) {
        Type declared = declaredType(end, isInput);
        if (declared != Object.class || !isInput) {
            return Collections.nCopies(declared == Object.class ? 0 : 1, declared);
        }
        return casts.computeIfAbsent(end, input -> {
            Set<Type> found = new LinkedHashSet<>();
            addCasts(input, found);
            return new ArrayList<>(found);
        });
    }

    private void addCasts(Endpoint input, Set<Type> found) {
        if (!components(input.component).isEmpty()) {
            for (Endpoint[] ends : couplings(input.component)) {
                if (ends[0].component == input.component && ends[0].port.equals(input.port) && ends[1].component != input.component) {
                    addCasts(ends[1], found);
                }
            }
            return;
        }
        for (Class<?> kind = input.component.getClass(); classes.isOwn(kind) && !isOfEngine(kind); kind = kind.getSuperclass()) {
            ClassFile file = ClassFile.of(kind.getName(), kind.getClassLoader());
            for (String name : file == null ? Collections.<String>emptySet() : file.casts()) {
                Class<?> cast = classes.find(name);
                if (cast != null && classes.isOwn(cast) && mayBeMessage(cast)) {
                    found.add(cast);
                }
            }
        }
    }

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
    final boolean isMachinery(Class<?> kind) {
        return isOfEngine(kind) || rootOf(kind, "Component", "devs") != null;
    }

    private boolean isOfEngine(Class<?> kind) {
        return kind.getName().startsWith(root + "simulation.") || kind.getName().startsWith(root + "modeling.");
    }
}
