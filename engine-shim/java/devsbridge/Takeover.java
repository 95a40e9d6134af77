package devsbridge;

import java.lang.reflect.Method;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * Runs a model's own `main`, and makes the steps of one of its simulations in place of the engine's `simulate`. It is
 * public only because the engine's classes call it.
 */
public final class Takeover {
    /** A loop that cannot see that the run is over is ended after this many calls. */
    private static final int MOST_IDLE_CALLS = 10_000;
    private static final double NEVER = Double.POSITIVE_INFINITY;

    private static Takeover current;

    /** Which simulation joins, from 1. It is 0 if the user has not chosen, and then the first does. */
    private final int replication;
    private final Function<Object, Adapter> adapt;
    private final Function<Adapter, Run> begin;
    private final Consumer<Throwable> fail;

    private final Set<Object> coordinators = Collections.newSetFromMap(new WeakHashMap<>());
    private int simulations;
    private Object chosen;
    private Adapter adapter;
    private Run run;
    private volatile boolean isWithinStep;
    private boolean hasCountedOut;
    private boolean isClosed;
    private int idleCalls;
    /** The simulations that are running alone just now. One that starts within them belongs to their model. */
    private int depth;

    /** `fail` ends the process, since `main` might catch an exception and go on as if all were well. */
    Takeover(int replication, Function<Object, Adapter> adapt, Function<Adapter, Run> begin, Consumer<Throwable> fail) {
        this.replication = replication;
        this.adapt = adapt;
        this.begin = begin;
        this.fail = fail;
    }

    public static void simulate(Object coordinator, String original, int steps) {
        current.simulate(coordinator, original, int.class, steps);
    }

    public static void simulate(Object coordinator, String original, long steps) {
        current.simulate(coordinator, original, long.class, steps);
    }

    public static void simulate(Object coordinator, String original, double interval) {
        current.simulate(coordinator, original, double.class, interval);
    }

    void runMain(Method main, String[] arguments) {
        current = this;
        Runtime.getRuntime().addShutdownHook(new Thread(this::close));
        main.setAccessible(true);
        Reflection.attempt(() -> main.invoke(null, (Object) arguments));
        if (simulations == 0) {
            String name = main.getDeclaringClass().getName();
            throw new Refusal("the `main` of `" + name + "` has ended with no call to a coordinator's `simulate`\n  help: a "
                    + "window, a real-time coordinator or a loop of its own cannot be federated. Name the model's class with "
                    + "its constructor's `arguments`, or as `Class:new`");
        }
        if (run == null) {
            throw new Refusal("its `main` has ended after " + simulations + (simulations == 1 ? " simulation" : " simulations")
                    + "\n  help: choose a `replication` of at most " + simulations, "replication");
        }
        close();
    }

    private synchronized void close() {
        if (run != null && !isClosed) {
            isClosed = true;
            run.close(simulations, isWithinStep, isWithinStep || hasCountedOut);
        }
    }

    private void simulate(Object coordinator, String original, Class<?> type, Number limit) {
        try {
            if (!isWithinStep && depth == 0 && coordinators.add(coordinator)) {
                noteSimulation(coordinator);
            }
            if (coordinator == chosen) {
                advance(type == double.class ? Long.MAX_VALUE : limit.longValue(), type == double.class ? limit.doubleValue() : NEVER);
                return;
            }
        } catch (RuntimeException | Error failure) {
            fail.accept(failure);
        }
        runAlone(coordinator, original, type, limit);
    }

    private void noteSimulation(Object coordinator) {
        if (++simulations == Math.max(replication, 1)) {
            chosen = coordinator;
            adapter = adapt.apply(Reflection.call(coordinator, "getModel"));
            adapter.adopt(coordinator);
            run = begin.apply(adapter);
        } else if (simulations == 2 && replication == 0) {
            run.warn("its `main` starts more simulations than one. The first has joined; the others run alone, outside the "
                    + "federation\n  help: choose one with `replication = N`");
        }
    }

    private void runAlone(Object coordinator, String original, Class<?> type, Number limit) {
        depth++;
        try {
            Reflection.attempt(() -> {
                Class<?> owner = coordinator.getClass();
                while (!original.endsWith("$" + owner.getName().replace('.', '$'))) {
                    owner = owner.getSuperclass();
                }
                Method method = owner.getDeclaredMethod(original, type);
                method.setAccessible(true);
                return method.invoke(coordinator, limit);
            });
        } finally {
            depth--;
        }
    }

    private void advance(long steps, double interval) {
        double start = adapter.clock();
        double end = start + interval;
        long left = steps;
        for (double time; left > 0 && (time = run.next(end)) < end;) {
            if (time < start) {
                throw new Refusal("an input came at time " + time + ", and its `main` has set the clock to " + start);
            }
            left -= adapter.stepsUntil(time);
            isWithinStep = true;
            run.step();
            isWithinStep = false;
        }
        hasCountedOut = left <= 0;
        if (interval < NEVER) {
            adapter.setClock(end);
        }
        boolean isIdle = left == steps && (run.hasEnded() || end == NEVER);
        idleCalls = isIdle ? idleCalls + 1 : 0;
        if (idleCalls > MOST_IDLE_CALLS) {
            run.warn("its `main` did not leave its loop, so the rest of it did not run");
            System.exit(0);
        }
    }
}
