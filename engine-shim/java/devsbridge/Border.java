package devsbridge;

import devsbridge.Adapter.Endpoint;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * The ports at which a model meets the federation, and the names that they have there. A federate's own ports are those of
 * the whole model, or of the top-level components that it runs. A link may also name any port further in, by its path.
 */
final class Border {
    final Map<String, Endpoint> inputs = new LinkedHashMap<>();
    final Map<String, Endpoint> outputs = new LinkedHashMap<>();
    /** A lone atomic of DEVS-Suite takes and gives any name. */
    final boolean isOpen;

    private final Adapter adapter;
    /** The components whose ports are the federate's own, each under what its ports' names start with. */
    private final Map<String, Object> owners = new LinkedHashMap<>();
    /** What a link may write before any name, which is the name of the federate's only component. */
    private final String optionalStart;
    private boolean lacksPorts;

    /** `part` has the components that run here. It is null if the whole model does. */
    Border(Adapter adapter, Map<String, Object> part, Collection<String> fed, Collection<String> read) {
        this.adapter = adapter;
        if (part == null) {
            owners.put("", adapter.model);
        } else {
            part.forEach((name, component) -> owners.put(part.size() == 1 ? "" : name + ".", component));
        }
        optionalStart = part != null && part.size() == 1 ? part.keySet().iterator().next() + "." : "";
        isOpen = part == null && adapter.ports(adapter.model, true) == null;
        if (!isOpen) {
            addPorts(inputs, true, fed);
            addPorts(outputs, false, read);
        }
    }

    boolean lacksPorts() {
        return lacksPorts;
    }

    private void addPorts(Map<String, Endpoint> ports, boolean areInputs, Collection<String> linked) {
        owners.forEach((start, owner) -> addOwn(ports, areInputs, start, owner));
        Map<String, Endpoint> all = ports.keySet().containsAll(linked) ? ports : all(areInputs);
        for (String name : linked) {
            boolean isLong = !all.containsKey(name) && name.startsWith(optionalStart);
            Endpoint found = all.get(isLong ? name.substring(optionalStart.length()) : name);
            lacksPorts |= found == null;
            if (found != null) {
                ports.put(name, found);
            }
        }
    }

    private void addOwn(Map<String, Endpoint> ports, boolean areInputs, String start, Object component) {
        adapter.ports(component, areInputs).forEach(port -> ports.putIfAbsent(start + port, new Endpoint(component, port)));
    }

    private void addAll(Map<String, Endpoint> ports, boolean areInputs, String start, Object component) {
        addOwn(ports, areInputs, start, component);
        adapter.named(component).forEach((name, inner) -> addAll(ports, areInputs, start + name + ".", inner));
    }

    private Map<String, Endpoint> all(boolean areInputs) {
        Map<String, Endpoint> all = new LinkedHashMap<>();
        owners.forEach((start, owner) -> addAll(all, areInputs, start, owner));
        return all;
    }

    /** All that can be linked, as a `Hello` lists it. */
    List<Object> description() {
        List<Object> ports = new ArrayList<>();
        for (boolean areInputs : isOpen ? new boolean[0] : new boolean[] {true, false}) {
            all(areInputs).forEach((name, end) -> {
                Map<String, Object> port = Json.record("name", name, "direction", areInputs ? "input" : "output");
                port.putAll(PortTypes.describe(adapter.typesOf(end, areInputs)));
                ports.add(port);
            });
        }
        return ports;
    }
}
