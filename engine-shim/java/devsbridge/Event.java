package devsbridge;

/** A value on a port. */
public final class Event {
    public final String port;
    public final Object value;

    public Event(String port, Object value) {
        this.port = port;
        this.value = value;
    }
}
