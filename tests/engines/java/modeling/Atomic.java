package modeling;

public abstract class Atomic extends Component {
    public double next = Double.POSITIVE_INFINITY;

    protected Atomic(String name) { super(name); }

    public abstract void output();
    public abstract void transition(double time);
}
