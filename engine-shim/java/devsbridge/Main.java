package devsbridge;

import java.lang.reflect.Method;
import java.nio.file.Paths;
import java.util.List;

/** What devsbridge starts for a Java engine: `Main ENGINE MODEL [--NAME=VALUE]...`. The engine may be `any`. */
final class Main {
    private final String engine;
    private final String model;
    private final Options options;
    /** Null outside a federation. */
    private Connection connection;

    private Main(String[] words) {
        engine = words[0];
        model = words[1];
        options = new Options(words);
    }

    public static void main(String[] words) {
        Main main = new Main(words);
        try {
            main.run();
        } catch (RuntimeException | Error failure) {
            main.fail(failure);
        }
        // A window or a thread of the model's would keep the process alive.
        System.exit(0);
    }

    private void fail(Throwable failure) {
        if (connection == null) {
            // Outside a federation only the last lines are shown.
            System.err.println(Refusal.causeOf(failure));
        } else {
            connection.sayLast("Error", "message", Refusal.causeOf(failure), "key", failure instanceof Refusal ? ((Refusal) failure).key : null);
            if (!(failure instanceof Refusal)) {
                failure.printStackTrace();
            }
        }
        System.exit(1);
    }

    private Adapter adapt(Object made) {
        String ofXdevs = made == null ? null : Adapter.rootOf(made.getClass(), "Coupled", "Atomic");
        String ofSuite = made == null ? null : Adapter.rootOf(made.getClass(), "digraph", "atomic");
        if (ofXdevs == null && ofSuite == null) {
            throw new Refusal("`" + model
                    + "` is not a model of DEVS-Suite or of xdevs.java; name a class that extends "
                    + "`digraph`, `atomic`, `Coupled` or `Atomic`, or one with a `main`");
        }
        Adapter adapter = ofXdevs != null ? new XdevsAdapter(made, ofXdevs) : new DevsSuiteAdapter(made, ofSuite);
        if (!engine.equals("any") && !engine.equals(adapter.engine())) {
            throw new Refusal(
                    "`" + model + "` is a model of another engine; write `engine = \"" + adapter.engine() + "\"`");
        }
        adapter.tree(made).forEach(component -> adapter.classes.admit(component.getClass()));
        return adapter;
    }

    private void run() {
        if (!options.has("--survey") && !options.has("--record")) {
            connection = new Connection();
        }
        List<?> arguments = (List<?>) options.json("--arguments", "[]");
        int replication = ((Number) options.json("--replication", "0")).intValue();
        Method main = engine.equals("java") ? null : Loader.mainOf(model, arguments);
        if (main != null) {
            String[] words = arguments.stream().map(word -> word instanceof String ? word : Json.write(word)).toArray(String[] ::new);
            new Takeover(replication, this::adapt, this::begin, this::fail).runMain(main, words);
        } else if (replication > 1) {
            throw new Refusal("`" + model + "` is made by its constructor, so it has one simulation\n  help: remove "
                    + "`replication`, or name the class as `Class:main`", "replication");
        } else if (engine.equals("java")) {
            serve(Loader.make(model, arguments));
        } else {
            runWithoutMain(adapt(Loader.make(model, arguments)));
        }
    }

    private Run begin(Adapter adapter) {
        if (options.has("--survey")) {
            new Alone(adapter).survey(Paths.get(options.text("--survey", "")));
            System.exit(0);
        }
        if (connection == null) {
            return new Alone(adapter).new Record(options);
        }
        Federate federate = new Federate(adapter, connection, options);
        if (options.has("--describe")) {
            // The rest of a `main` would take a model that has not run for one that has.
            connection.open(federate);
            System.exit(0);
        }
        return federate;
    }

    private void runWithoutMain(Adapter adapter) {
        Run run = begin(adapter);
        // A model may end its run with `System.exit`. In a split that ends the whole model, as it does alone.
        Thread atExit = new Thread(() -> run.close(1, true, true));
        Runtime.getRuntime().addShutdownHook(atExit);
        while (run.next(Double.POSITIVE_INFINITY) < Double.POSITIVE_INFINITY) {
            run.step();
        }
        Runtime.getRuntime().removeShutdownHook(atExit);
        run.close(1, false, false);
        adapter.finish();
    }

    private void serve(Object made) {
        if (!(made instanceof Simulator)) {
            throw new Refusal("`" + model + "` is not a devsbridge.Simulator; check `engine` and `model`");
        }
        Classes classes = new Classes();
        classes.admit(made.getClass());
        connection.serve((Simulator) made, new Values(classes));
    }
}
