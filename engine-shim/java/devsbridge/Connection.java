package devsbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;

/** The engine's side of the pipe protocol, which docs/protocol.md describes. */
final class Connection {
    /** A turn of running ahead ends after this long, so that the wrapper never takes work for silence. */
    /** Times within this factor may be one time in a federation with another unit, so the wrapper numbers the step. */
    private static final double ONLY_ROUNDING = 1 + 1e-14;
    private static final long TURN_NANOSECONDS = 20_000_000;
    /** Java loads its classes during the first turns, which takes much longer than their events do. */
    private static final int FIRST_TURNS = 8;

    private static final long FIRST_TURN_NANOSECONDS = 500_000_000;
    /** A turn also ends after this much output, so that the wrapper can hold a fast producer back. */
    private static final int TURN_BYTES = 32 << 10;
    /** An output uses up `quiet_until`, so an engine that promises ends its turn this many events after one. */
    private static final int EVENTS_UNTIL_RENEWAL = 1024;

    private static final double NEVER = Double.POSITIVE_INFINITY;

    private final BufferedReader orders;
    private final OutputStream replies;
    private final StringBuilder unsent = new StringBuilder();
    private volatile boolean hasEnded;

    /** The order for the step that is open, which is empty for a step of running ahead. It is null between steps. */
    private Map<?, ?> order;
    /** The time of the event that was asked for. */
    private double asked;

    private double time = -1;
    private long step;
    /** The first stamp at which an input may arrive. */
    private double boundTime = -NEVER;
    private long boundStep;
    private double feedback = NEVER;
    private long maxStep = Long.MAX_VALUE;
    private long turns;
    private long turnEnds;
    private int turnBytes;
    private long eventsLeft = Long.MAX_VALUE;
    /** The latest `quiet_until` that the model has held since its last input, whether or not a request carried it. */
    private double promised = -NEVER;

    Connection() {
        if (System.getenv("DEVSBRIDGE_IN") == null) {
            throw new Refusal("name this program in a federation file, and start it with `devsbridge run`");
        }
        try {
            orders = new BufferedReader(
                    new InputStreamReader(new FileInputStream(System.getenv("DEVSBRIDGE_IN")), UTF_8));
            replies = new FileOutputStream(System.getenv("DEVSBRIDGE_OUT"));
        } catch (IOException error) {
            throw new Refusal("cannot open the wrapper's pipes: " + error.getMessage());
        }
    }

    /** Runs until the federation ends. A failure is told to the wrapper, with its time, and is thrown on. */
    void serve(Simulator simulator, Values values) {
        try {
            greet(simulator, Collections.emptyMap(), false);
            while (open(simulator) < NEVER) {
                step(simulator, values);
            }
            simulator.finish();
        } catch (RuntimeException | Error failure) {
            sayLast("Error", "message", Refusal.causeOf(failure));
            throw failure;
        }
    }

    /** `more` has further fields of the `Hello`. */
    void greet(Simulator simulator, Map<String, Object> more, boolean hasClosingCode) {
        List<String> features = new ArrayList<>(Arrays.asList("bags", "run_ahead", "units", "floats"));
        features.addAll(Collections.nCopies(hasClosingCode ? 1 : 0, "closing_code"));
        Map<String, Object> hello =
                Json.record("type", "Hello", "inputs", simulator.inputs(), "outputs", simulator.outputs(), "features", features);
        hello.putAll(more);
        // What was said while the model was loaded must not come before the greeting.
        String early = unsent.toString();
        unsent.setLength(0);
        say(hello);
        unsent.append(early);
    }

    boolean hasEnded() {
        return hasEnded;
    }

    /** Whether a step has been granted and not made. */
    boolean isOpen() {
        return order != null;
    }

    boolean holdsInputs() {
        return isOpen() && !inputs().isEmpty();
    }

    /** Waits for the next step, and gives its time. That is infinity if the federation has ended instead. */
    double open(Simulator simulator) {
        double next = hasEnded ? NEVER : simulator.nextEvent();
        if (isOpen() && next != asked) {
            throw new Refusal("its `main` gave the model an input of its own after it had asked for a later event\n  help: "
                    + "send that input through a link");
        }
        if (!isOpen() && !hasEnded) {
            asked = next;
            Double quietUntil = simulator.quietUntil();
            promised = quietUntil == null ? promised : Math.max(promised, quietUntil);
            if (runsAhead(next)) {
                order = Collections.emptyMap();
            } else {
                request(next, simulator.lookahead());
                awaitOrder();
            }
        }
        return hasEnded ? NEVER : time;
    }

    /** Makes the step that is open. */
    void step(Simulator simulator, Values values) {
        boolean isCollected = "Collect".equals(order.get("type"));
        if (isCollected) {
            sendOutputs(simulator, values);
            say("Collected");
            awaitOrder();
        }
        if (hasEnded) {
            return;
        }
        boolean due = !Boolean.FALSE.equals(order.get("due"));
        if (due && !isCollected) {
            sendOutputs(simulator, values);
        }
        List<Event> bag = new ArrayList<>();
        for (Object item : inputs()) {
            Map<?, ?> input = (Map<?, ?>) item;
            String port = Json.name(input.get("port"));
            bag.add(new Event(port, values.receive(port, input.get("value"), input.get("types"))));
            promised = -NEVER;
        }
        order = null;
        simulator.transition(time, due, bag);
    }

    private List<?> inputs() {
        return order.containsKey("inputs") ? (List<?>) order.get("inputs") : Collections.emptyList();
    }

    /** Moves on to the event at `next` if that needs no grant. This is the run-ahead rule of docs/protocol.md. */
    private boolean runsAhead(double next) {
        long nextStep = next == time ? step + 1 : 0;
        boolean isLater = next > time * ONLY_ROUNDING || (next == time && step < maxStep);
        boolean isBeforeBound = next < boundTime || (next == boundTime && nextStep < boundStep);
        if (!isLater || !isBeforeBound || eventsLeft == 0 || System.nanoTime() - turnEnds >= 0) {
            return false;
        }
        // Outputs already made must survive a crash in the next event.
        flush();
        time = next;
        step = nextStep;
        eventsLeft--;
        return true;
    }

    private void sendOutputs(Simulator simulator, Values values) {
        for (Event event : simulator.output(time)) {
            Described described = values.send(event.port, event.value);
            if (described == null) {
                continue;
            }
            Map<String, Object> output =
                    Json.record("type", "OutputAvailable", "time", time, "step", step, "port", event.port);
            described.addTo(output);
            if (time < promised) {
                // The wrapper may not have heard of a promise that was made and broken within one turn.
                output.put("quiet_until", finite(promised));
            }
            turnBytes += say(output);
            if (simulator.quietUntil() != null) {
                eventsLeft = EVENTS_UNTIL_RENEWAL;
            }
            if (turnBytes > TURN_BYTES) {
                eventsLeft = 0;
            } else if (time + feedback <= boundTime) {
                boundTime = time + feedback;
                boundStep = 0;
            }
        }
    }

    private static Double finite(Double promise) {
        return promise == null || promise == -NEVER ? null : (Double) Math.min(promise, Double.MAX_VALUE);
    }

    private void request(double next, Double lookahead) {
        if (!(next > -NEVER)) {
            throw new Refusal("the time of its next event is " + next);
        }
        Map<String, Object> request = next == NEVER
                ? Json.record("type", "Done")
                : Json.record("type", "TimeAdvanceRequest", "time", next, "step", next == time ? step + 1 : 0);
        if (next != time && next <= time * ONLY_ROUNDING && time >= 0) {
            request.put("reached", Arrays.<Object>asList(time, step));
        }
        request.putAll(Json.record("lookahead", finite(lookahead), "quiet_until", finite(promised)));
        say(request);
        turnBytes = 0;
        eventsLeft = Long.MAX_VALUE;
    }

    private static Number number(Map<?, ?> record, String key, Number otherwise) {
        return record.get(key) == null ? otherwise : (Number) record.get(key);
    }

    private void awaitOrder() {
        flush();
        String line;
        try {
            line = orders.readLine();
        } catch (IOException error) {
            line = null;
        }
        if (line == null) {
            hasEnded = true;
            throw new Refusal("the wrapper has gone away");
        }
        order = (Map<?, ?>) Json.read(line);
        if (order.get("type").equals("Done")) {
            order = null;
            hasEnded = true;
            return;
        }
        time = number(order, "time", 0).doubleValue();
        step = number(order, "step", 0).longValue();
        maxStep = number(order, "max_step", maxStep).longValue();
        Map<?, ?> ahead = order.containsKey("ahead") ? (Map < ?, ? >) order.get("ahead") : Json.record("time", -NEVER);
        boundTime = number(ahead, "time", NEVER).doubleValue();
        boundStep = number(ahead, "step", 0).longValue();
        feedback = number(ahead, "feedback", NEVER).doubleValue();
        turnEnds = System.nanoTime() + (++turns <= FIRST_TURNS ? FIRST_TURN_NANOSECONDS : TURN_NANOSECONDS);
    }

    /** Queues a message with these names and values. */
    void say(String type, Object... fields) {
        Map<String, Object> message = Json.record("type", type);
        message.putAll(Json.record(fields));
        say(message);
    }

    /** Gives the length of the line. */
    int say(Map<String, Object> message) {
        int before = unsent.length();
        return Json.write(unsent, message).append('\n').length() - before;
    }

    /** Ends the run from this side, unless it is over. */
    synchronized void sayLast(String type, Object... fields) {
        if (!hasEnded) {
            hasEnded = true;
            Map<String, Object> message = Json.record("type", type, "time", Math.max(time, 0), "step", step);
            message.putAll(Json.record(fields));
            say(message);
            flush();
        }
    }

    void flush() {
        if (unsent.length() > 0) {
            byte[] bytes = unsent.toString().getBytes(UTF_8);
            unsent.setLength(0);
            try {
                replies.write(bytes);
            } catch (IOException error) {
                hasEnded = true;
                throw new Refusal("the wrapper has gone away");
            }
        }
    }
}
