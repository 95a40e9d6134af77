package devsbridge;

import java.lang.reflect.Array;
import java.util.ArrayDeque;
import java.util.Collection;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;

/** What a model's objects hold, read by reflection and with no call to the model's own code. */
final class Graph {
    /** A walk stops after this many objects, so that a large model is not slowed. */
    private static final int MOST_OBJECTS = 20_000;

    private final Adapter adapter;

    Graph(Adapter adapter) {
        this.adapter = adapter;
    }

    /** The direct parts of an object. Those whose place depends on a hash have names that start with `#`. */
    Map<String, Object> parts(Object value) {
        Map<String, Object> parts = new LinkedHashMap<>();
        if (value.getClass().isArray()) {
            for (int index = 0; index < Math.min(Array.getLength(value), MOST_OBJECTS); index++) {
                parts.put(String.valueOf(index), Array.get(value, index));
            }
        } else if (value instanceof Map && Reflection.platformBase(value.getClass()) != Object.class) {
            ((Map<?, ?>) value).forEach((key, item) -> {
                parts.put("#key" + parts.size(), key);
                parts.put(Leaves.isLeaf(key) ? String.valueOf(Leaves.plain(key)) : "#" + parts.size(), item);
            });
        } else if (value instanceof Collection && Reflection.platformBase(value.getClass()) != Object.class) {
            ((Collection<?>) value).forEach(item -> parts.put((value instanceof Set ? "#" : "") + parts.size(), item));
        }
        if (adapter.classes.isOwn(value.getClass())) {
            Reflection.fields(value.getClass()).keySet().forEach(name -> parts.put(name, Reflection.get(value, name)));
        }
        parts.values().removeIf(part -> part != null && adapter.isMachinery(part.getClass()));
        return parts;
    }

    /** The objects that can be reached from these. */
    Set<Object> reached(Collection<Object> roots) {
        Set<Object> seen = Collections.newSetFromMap(new IdentityHashMap<>());
        for (Deque<Object> waiting = new ArrayDeque<>(roots); !waiting.isEmpty() && seen.size() < MOST_OBJECTS;) {
            Object value = waiting.poll();
            if (seen.add(value)) {
                parts(value).values().stream().filter(part -> !Leaves.isLeaf(part)).forEach(waiting::add);
            }
        }
        return seen;
    }

    /** Each number and text in an object, under the path that leads to it. */
    Map<String, Object> state(Object value) {
        Map<String, Object> state = new LinkedHashMap<>();
        addState(value, "", state, Collections.newSetFromMap(new IdentityHashMap<>()));
        return state;
    }

    private void addState(Object value, String path, Map<String, Object> state, Set<Object> around) {
        final int deepest = 8;
        if (Leaves.isLeaf(value)) {
            state.put(path, Leaves.plain(value));
        } else if (state.size() < MOST_OBJECTS && around.size() < deepest && around.add(value)) {
            parts(value).forEach((name, part) -> {
                if (!name.startsWith("#")) {
                    addState(part, path.isEmpty() ? name : path + "." + name, state, around);
                }
            });
            around.remove(value);
        }
    }
}
