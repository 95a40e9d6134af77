package modeling;

import java.util.ArrayList;
import java.util.List;

/** This package and `simulation` are a small engine with the calls that the adapter for xdevs.java makes. */
public abstract class Component {
    private final String name;
    private final List<Port<?>> inputs = new ArrayList<>();
    private final List<Port<?>> outputs = new ArrayList<>();

    Component(String name) { this.name = name; }

    public String getName() { return name; }
    public List<Port<?>> getInPorts() { return inputs; }
    public List<Port<?>> getOutPorts() { return outputs; }

    public static <T> Port<T> port(Component owner, String name, boolean isInput) {
        Port<T> port = new Port<>(name, owner);
        (isInput ? owner.inputs : owner.outputs).add(port);
        return port;
    }
}
