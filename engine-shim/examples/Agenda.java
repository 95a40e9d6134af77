import devsbridge.Event;
import devsbridge.Simulator;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.Map;

/** The model of the protocol transcripts, on the Java shim. docs/protocol.md describes it. */
public final class Agenda implements Simulator {
    private final Deque<Map<?, ?>> entries = new ArrayDeque<>();
    /** How often the first entry has been due. */
    private long count;
    private double next = Double.POSITIVE_INFINITY;
    private Double quietUntil;

    public static void main(String[] words) {
        Simulator.serve(new Agenda());
    }

    @Override
    public List<String> inputs() {
        return Collections.singletonList("in");
    }

    @Override
    public List<String> outputs() {
        return Collections.singletonList("out");
    }

    @Override
    public double nextEvent() {
        return next;
    }

    @Override
    public Double quietUntil() {
        return quietUntil;
    }

    @Override
    public List<Event> output(double time) {
        Object value = entries.element().get("value");
        if ("fail".equals(value)) {
            throw new IllegalStateException("it was told to fail");
        }
        return value == null ? Collections.emptyList() : Collections.singletonList(new Event("out", value));
    }

    @Override
    public void transition(double time, boolean due, List<Event> bag) {
        if (due) {
            next = Double.POSITIVE_INFINITY;
            if (++count == ((Number) entries.element().get("count")).longValue()) {
                entries.remove();
                count = 0;
            }
        }
        for (Event input : bag) {
            Map<?, ?> entry = (Map<?, ?>) input.value;
            if (entry.containsKey("quiet_until")) {
                quietUntil = ((Number) entry.get("quiet_until")).doubleValue();
            }
            entries.add(entry);
        }
        if (next == Double.POSITIVE_INFINITY && !entries.isEmpty()) {
            next = time + ((Number) entries.element().get("delay")).doubleValue();
        }
    }
}
