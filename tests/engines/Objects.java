import devsbridge.Event;
import devsbridge.Simulator;
import java.math.BigDecimal;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Sends objects of many kinds at the time that it is given, and prints those that it sends or receives. */
public final class Objects implements Simulator {
    private enum Colour {
        RED
    }

    private static class Named {
        private final String name;

        Named(String name) {
            this.name = name;
        }

        @Override
        public String toString() {
            return name;
        }
    }

    private static final class Job extends Named {
        final long name = 1L << 40;
        final float share;
        final Colour colour = Colour.RED;
        final Job self = this;
        final Map<Integer, List<Object>> steps = new TreeMap<>();

        Job(String name, float share) {
            super(name);
            this.share = share;
            steps.put(3, Arrays.asList((short) 1, 'c', null));
        }

        @Override
        public String toString() {
            return super.toString() + " " + share + " " + colour + " " + (self == this) + " " + shown(steps);
        }
    }

    private static final class Line extends LinkedList<Object> {
        private static final long serialVersionUID = 1;
        int capacity;

        @Override
        public String toString() {
            return capacity + super.toString();
        }
    }

    private double next;

    public Objects(double next) {
        this.next = next;
    }

    private static String shown(Object value) {
        if (value instanceof Map) {
            List<String> entries = new ArrayList<>();
            ((Map<?, ?>) value).forEach((key, item) -> entries.add(shown(key) + "=" + item));
            return value.getClass().getName() + entries;
        }
        return (value == null ? "" : value.getClass().getName()) + " " + Arrays.deepToString(new Object[] {value});
    }

    @Override
    public double nextEvent() {
        return next;
    }

    @Override
    public List<Event> output(double time) {
        Line line = new Line();
        line.capacity = 4;
        line.add(2L);
        List<Event> events = new ArrayList<>();
        for (Object value : Arrays.asList(
                new Job("j\u00e9\n\"", 0.1f), 1, 1L, 1.0, "inf", Double.NaN, null, new BigDecimal("0.10"),
                LocalDate.of(2004, 1, 2), new int[][] {{1}, {}}, line, Collections.nCopies(0, 0).toArray())) {
            System.out.println(shown(value));
            events.add(new Event("out", value));
        }
        return events;
    }

    @Override
    public void transition(double time, boolean due, List<Event> bag) {
        next = Double.POSITIVE_INFINITY;
        bag.forEach(event -> System.out.println(shown(event.value)));
    }
}
