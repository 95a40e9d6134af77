package modeling;

import java.util.ArrayList;
import java.util.Collection;
import java.util.List;

public final class Port<T> {
    private final String name;
    private final Component parent;
    private final List<T> values = new ArrayList<>();

    Port(String name, Component parent) {
        this.name = name;
        this.parent = parent;
    }

    public String getName() { return name; }
    public Component getParent() { return parent; }
    public List<T> getValues() { return values; }
    public void addValues(Collection<T> more) { values.addAll(more); }
}
