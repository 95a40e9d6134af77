package devsbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.io.Writer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What `split` and `verify` learn from a model outside any federation. */
final class Alone {
    private static final int MOST_STEPS_OF_TIME = 100_000;

    private final Adapter adapter;
    private final Map<String, Object> topLevel;
    private final Map<Object, String> names = new IdentityHashMap<>();

    Alone(Adapter adapter) {
        this.adapter = adapter;
        topLevel = adapter.named(adapter.model);
        topLevel.forEach((name, component) -> names.put(component, name));
    }

    private static void write(Path path, Object json) {
        try {
            Files.write(path, Json.write(json).getBytes(UTF_8));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    private List<List<List<String>>> links() {
        List<List<List<String>>> links = new ArrayList<>();
        for (Adapter.Endpoint[] ends : topLevel.isEmpty() ? new ArrayList<Adapter.Endpoint[]>() : adapter.couplings()) {
            links.add(Arrays.asList(Arrays.asList(names.get(ends[0].component), ends[0].port),
                    Arrays.asList(names.get(ends[1].component), ends[1].port)));
        }
        return links;
    }

    /** Writes down the model's top level. */
    void survey(Path path) {
        write(path,
                Json.record("engine", adapter.engine(), "components", topLevel.keySet(), "links", links(), "ties",
                        "parallel"));
    }

    /** Runs the whole model under the engine's own coordinator, and writes down what its top-level components send. */
    void record(Path folder, double until, long mostSteps) throws IOException {
        Set<List<String>> linked = new HashSet<>();
        links().forEach(link -> linked.add(link.get(0)));
        adapter.start();
        int size = adapter.sizeOfTopLevel();
        Map<String, Object> ending = Json.record("time", 0.0, "is_cut", false);
        // A model may end its run with `System.exit`, so each step is on the disk before the next starts.
        Runtime.getRuntime().addShutdownHook(new Thread(() -> write(folder.resolve("ending.json"), ending)));
        try (Writer trace = Files.newBufferedWriter(folder.resolve("trace.jsonl"))) {
            long steps = 0;
            int stepsOfTime = 0;
            for (double time; (time = adapter.nextEvent()) <= Math.min(until, Double.MAX_VALUE); steps++) {
                boolean isLater = time > (Double) ending.get("time");
                if (steps >= mostSteps && isLater) {
                    ending.put("is_cut", true);
                    break;
                }
                stepsOfTime = isLater ? 0 : stepsOfTime + 1;
                if (stepsOfTime > MOST_STEPS_OF_TIME) {
                    throw new Refusal("it makes step after step at time " + time + ", and never gets past that time");
                }
                ending.put("time", time);
                adapter.collect(time);
                for (Map.Entry<String, Object> component : topLevel.entrySet()) {
                    for (Event event : adapter.outputs(component.getValue())) {
                        if (linked.contains(Arrays.asList(component.getKey(), event.port))) {
                            trace.write(line(time, component.getKey(), event));
                        }
                    }
                }
                trace.flush();
                adapter.transition(time);
                if (adapter.sizeOfTopLevel() != size) {
                    throw new Refusal("it changes the structure of its top level at time " + time
                            + ", so it cannot be split there");
                }
            }
        }
        writeStates(adapter, topLevel);
        adapter.finish();
    }

    private String line(double time, String component, Event event) {
        Map<String, Object> line = Json.record("time", time, "federate", component, "port", event.port);
        try {
            adapter.describe(event.value).addTo(line);
        } catch (Refusal unfit) {
            line.put("value", "(cannot be sent: " + unfit.getMessage() + ")");
        }
        return Json.write(line) + "\n";
    }

    /** Where `verify` asks for it, writes the final state of each of these top-level components. */
    static void writeStates(Adapter adapter, Map<String, Object> components) {
        String folder = System.getenv("DEVSBRIDGE_STATES");
        if (folder != null) {
            components.forEach(
                    (name, component) -> write(Paths.get(folder, name + ".json"), state(adapter, component)));
        }
    }

    private static Map<String, Object> state(Adapter adapter, Object component) {
        Map<String, Object> inner = adapter.named(component);
        Map<String, Object> state = inner.isEmpty() ? new Graph(adapter).state(component) : new LinkedHashMap<>();
        inner.forEach(
                (name, within) -> state(adapter, within).forEach((path, value) -> state.put(name + "." + path, value)));
        return state;
    }
}
