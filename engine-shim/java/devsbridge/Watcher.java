package devsbridge;

import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;

/**
 * Finds what a model does with the objects on its ports. Alone, the sender and the receivers have one object, and in a
 * federation each has a copy. The wrapper puts the reports of all together, and warns if that can matter.
 */
final class Watcher {
    /** A model treats the values of a port alike, so the first ones tell. */
    private static final int VALUES_OF_PORT = 32;

    private final Graph graph;
    private final Map<String, Map<String, Object>> reports = new LinkedHashMap<>();
    private final Map<String, Integer> counts = new LinkedHashMap<>();
    private final List<Watched> watched = new ArrayList<>();
    /** The watched values from this index on have crossed a port in the current step. */
    private int fresh;

    private final class Watched {
        final Object value;
        final Map<String, Object> report;
        Map<String, Object> state;

        Watched(Object value, Map<String, Object> report) {
            this.value = value;
            this.report = report;
            state = graph.state(value);
        }

        boolean notesChange() {
            Map<String, Object> before = state;
            state = graph.state(value);
            Map<String, Object> both = new LinkedHashMap<>(before);
            both.putAll(state);
            both.keySet().removeIf(path -> Objects.equals(before.get(path), state.get(path)));
            both.keySet().forEach(path -> report.putIfAbsent("changed", path));
            return !both.isEmpty();
        }
    }

    Watcher(Graph graph) {
        this.graph = graph;
    }

    void watch(String port, boolean isInput, Object value) {
        String key = isInput + port;
        if (!Leaves.isLeaf(value)
                && counts.merge(key, 1, (count, one) -> Math.min(count + one, VALUES_OF_PORT + 1)) <= VALUES_OF_PORT) {
            reports.putIfAbsent(key, Json.record("type", "Sharing", "port", port, "is_input", isInput));
            watched.add(new Watched(value, reports.get(key)));
        }
    }

    boolean hasFreshValues() {
        return fresh < watched.size();
    }

    /** Call this after a transition, with the components that may keep a value. */
    void endStep(Collection<Object> components) {
        Set<Object> held = graph.reached(components);
        for (; fresh < watched.size(); fresh++) {
            Watched one = watched.get(fresh);
            if (one.notesChange()) {
                one.report.put("at_once", true);
            }
            if (graph.reached(java.util.Collections.singleton(one.value)).stream().anyMatch(held::contains)) {
                one.report.put("holds", true);
            }
        }
    }

    Collection<Map<String, Object>> reports() {
        watched.forEach(Watched::notesChange);
        return reports.values();
    }
}
