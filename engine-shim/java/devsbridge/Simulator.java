package devsbridge;

import java.util.List;

/** A Parallel DEVS simulator, seen from outside. Times are in seconds. */
public interface Simulator {
    /** The names of the input ports, or null if any name will do. */
    default List<String> inputs() {
        return null;
    }

    /** The names of the output ports, or null if any name will do. */
    default List<String> outputs() {
        return null;
    }

    /** The time of the next internal event, which is infinity while the simulator is idle. */
    double nextEvent();

    /** The outputs of that event. This is called once for it, and only when it is certain. */
    List<Event> output(double time);

    /** One transition: internal if it is due, external if the bag holds inputs, and confluent if both hold. */
    void transition(double time, boolean due, List<Event> bag);

    /** The next input causes no output sooner than this after it. Null promises nothing. */
    default Double lookahead() {
        return null;
    }

    /** Unless an input comes, there is no output before this time. Null promises nothing. */
    default Double quietUntil() {
        return null;
    }

    /** This is called when the run has ended. */
    default void finish() {}

    /** Runs a simulator as an engine until the federation ends. */
    static void serve(Simulator simulator) {
        Classes classes = new Classes();
        classes.admit(simulator.getClass());
        new Connection().serve(simulator, new Values(classes));
    }
}
