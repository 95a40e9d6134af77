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
        for (Adapter.Endpoint[] ends : topLevel.isEmpty() ? new ArrayList<Adapter.Endpoint[]>() : adapter.couplings(adapter.model)) {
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
    final class Record implements Run {
        private final Path folder;
        private final double until;
        private final Set<List<String>> linked = new HashSet<>();
        private final Writer trace;
        private final int sizeOfTopLevel;
        private long stepsLeft;
        private int stepsOfTime;
        private double latest;
        private double next;
        private boolean isCut;
        private boolean hasEnded;

        Record(Options options) {
            folder = Paths.get(options.text("--record", ""));
            until = Double.parseDouble(options.text("--until", "inf").replace("inf", "Infinity"));
            stepsLeft = Long.parseLong(options.text("--most-steps", String.valueOf(Long.MAX_VALUE)));
            links().forEach(link -> linked.add(link.get(0)));
            adapter.start();
            sizeOfTopLevel = adapter.sizeOfTopLevel();
            try {
                trace = Files.newBufferedWriter(folder.resolve("trace.jsonl"));
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        }

        /** The run is cut between two times. */
        @Override
        public double next(double limit) {
            next = adapter.nextEvent();
            if (next < limit && !hasEnded) {
                isCut = next <= until && stepsLeft <= 0 && next > latest;
                hasEnded = isCut || next > until;
            }
            return hasEnded ? Double.POSITIVE_INFINITY : next;
        }

        @Override
        public void step() {
            stepsLeft--;
            stepsOfTime = next > latest ? 0 : stepsOfTime + 1;
            if (stepsOfTime > MOST_STEPS_OF_TIME) {
                throw new Refusal("it makes step after step at time " + next + ", and never gets past that time");
            }
            latest = next;
            adapter.collect(next);
            try {
                for (Map.Entry<String, Object> component : topLevel.entrySet()) {
                    for (Event event : adapter.outputs(component.getValue())) {
                        if (linked.contains(Arrays.asList(component.getKey(), event.port))) {
                            trace.write(line(next, component.getKey(), event));
                        }
                    }
                }
                // A model may end its run with `System.exit`, so each step is on the disk before the next starts.
                trace.flush();
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
            adapter.transition(next);
            if (adapter.sizeOfTopLevel() != sizeOfTopLevel) {
                throw new Refusal("it changes the structure of its top level at time " + next + ", so it cannot be split there");
            }
        }

        @Override
        public boolean hasEnded() {
            return hasEnded;
        }

        /** `verify` compares what the model prints, and its federated run gives the same warnings. */
        @Override
        public void warn(String doubt) {}

        @Override
        public void close(int simulations, boolean isWithinStep, boolean endsAll) {
            write(folder.resolve("ending.json"),
                    Json.record("time", latest, "is_cut", isCut, "simulations", simulations, "is_over", !isWithinStep));
            if (!isWithinStep) {
                writeStates(adapter, topLevel);
            }
        }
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
