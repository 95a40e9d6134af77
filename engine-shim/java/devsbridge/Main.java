package devsbridge;

import java.io.IOException;
import java.nio.file.Paths;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What devsbridge starts for a Java engine: `Main ENGINE MODEL [--NAME=VALUE]...`. The engine may be `any`. */
final class Main {
    private final String engine;
    private final String model;
    private final Map<String, String> options = new HashMap<>();
    private final Set<String> read = new HashSet<>();

    private Main(String[] words) {
        engine = words[0];
        model = words[1];
        for (int index = 2; index < words.length; index++) {
            String[] option = (words[index].contains("=") ? words[index] : words[index] + "=").split("=", 2);
            options.put(option[0], option[1]);
            if (option[0].equals("--read")) {
                read.add(option[1]);
            }
        }
    }

    public static void main(String[] words) {
        int status = 0;
        try {
            new Main(words).run();
        } catch (IOException | RuntimeException | Error failure) {
            // The wrapper has been told the cause. Outside a federation only the last lines are shown.
            if (System.getenv("DEVSBRIDGE_IN") == null) {
                System.err.println(Refusal.causeOf(failure));
            } else if (!(failure instanceof Refusal)) {
                failure.printStackTrace();
            }
            status = 1;
        }
        // A window or a thread of the model's would keep the process alive.
        System.exit(status);
    }

    private Object makeModel() {
        return Loader.make(model, (List<?>) Json.read(options.getOrDefault("--arguments", "[]")));
    }

    private Adapter adapt(Object made) {
        String ofXdevs = made == null ? null : Adapter.rootOf(made, "Coupled", "Atomic");
        String ofSuite = made == null ? null : Adapter.rootOf(made, "digraph", "atomic");
        if (ofXdevs == null && ofSuite == null) {
            throw new Refusal("`" + model
                    + "` is not a model of DEVS-Suite or of xdevs.java; name a class that extends "
                    + "`digraph`, `atomic`, `Coupled` or `Atomic`");
        }
        Adapter adapter = ofXdevs != null ? new XdevsAdapter(made, ofXdevs) : new DevsSuiteAdapter(made, ofSuite);
        if (!engine.equals("any") && !engine.equals(adapter.engine())) {
            throw new Refusal(
                    "`" + model + "` is a model of another engine; write `engine = \"" + adapter.engine() + "\"`");
        }
        adapter.tree(made).forEach(component -> adapter.classes.admit(component.getClass()));
        return adapter;
    }

    private void run() throws IOException {
        if (options.containsKey("--survey")) {
            new Alone(adapt(makeModel())).survey(Paths.get(options.get("--survey")));
        } else if (options.containsKey("--record")) {
            new Alone(adapt(makeModel()))
                    .record(Paths.get(options.get("--record")),
                            Double.parseDouble(options.getOrDefault("--until", "inf").replace("inf", "Infinity")),
                            Long.parseLong(options.getOrDefault("--most-steps", String.valueOf(Long.MAX_VALUE))));
        } else {
            Connection connection = new Connection();
            try {
                serve(connection);
            } catch (RuntimeException | Error failure) {
                connection.sayLast("Error", "message", Refusal.causeOf(failure));
                throw failure;
            }
        }
    }

    private void serve(Connection connection) {
        Object made = makeModel();
        if (!engine.equals("java")) {
            List<?> components = (List<?>) Json.read(options.getOrDefault("--components", "null"));
            Federate federate = new Federate(adapt(made), connection, components, read);
            Runtime.getRuntime().addShutdownHook(new Thread(federate::resign));
            connection.serve(federate, federate);
        } else if (made instanceof Simulator) {
            Classes classes = new Classes();
            classes.admit(made.getClass());
            connection.serve((Simulator) made, new Values(classes));
        } else {
            throw new Refusal("`" + model + "` is not a devsbridge.Simulator; check `engine` and `model`");
        }
    }
}
