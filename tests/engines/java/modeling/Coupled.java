package modeling;

import java.util.ArrayList;
import java.util.List;

/** Its couplings join only its components. */
public class Coupled extends Component {
    public static final class Coupling<T> {
        private final Port<T> from;
        private final Port<T> to;

        public Coupling(Port<T> from, Port<T> to) {
            this.from = from;
            this.to = to;
        }

        public Port<T> getPortFrom() { return from; }
        public Port<T> getPortTo() { return to; }
        public void carry() { to.addValues(from.getValues()); }
    }

    private final List<Component> components = new ArrayList<>();
    private final List<Coupling<?>> couplings = new ArrayList<>();

    public Coupled(String name) { super(name); }

    public final List<Component> getComponents() { return components; }
    public final List<Coupling<?>> getIC() { return couplings; }
    public final List<Coupling<?>> getEIC() { return new ArrayList<>(); }
    public final List<Coupling<?>> getEOC() { return new ArrayList<>(); }
}
