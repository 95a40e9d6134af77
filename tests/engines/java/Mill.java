import modeling.Atomic;
import modeling.Coupled;
import modeling.Port;
import simulation.Coordinator;

/** A wheel gives a sack each second to a store, and a bin two levels down takes sacks too. */
public final class Mill extends Coupled {
    static final class Sack {
        final int kilos;

        Sack(int kilos) { this.kilos = kilos; }
    }

    static final class Wheel extends Atomic {
        final Port<Sack> out = port(this, "out", false);

        Wheel() {
            super("wheel");
            next = 1;
        }

        @Override
        public void output() { out.getValues().add(new Sack((int) next)); }

        @Override
        public void transition(double time) { next += time == next ? 1 : 0; }
    }

    static final class Store extends Atomic {
        final Port<Sack> in = port(this, "in", true);
        final Port<Object> any = port(this, "any", true);
        int kilos;

        Store(String name) { super(name); }

        @Override
        public void output() {}

        @Override
        public void transition(double time) {
            in.getValues().forEach(sack -> kilos += sack.kilos);
            any.getValues().forEach(sack -> kilos += ((Sack) sack).kilos);
        }
    }

    final Store store = new Store("store");
    final Store bin = new Store("bin");

    public Mill() {
        super("mill");
        Wheel wheel = new Wheel();
        Coupled cellar = new Coupled("cellar");
        cellar.getComponents().add(bin);
        getComponents().addAll(java.util.Arrays.asList(wheel, store, cellar));
        getIC().add(new Coupling<>(wheel.out, store.in));
    }

    /** Each argument is one run: a number of steps, or with a point, an interval that is simulated twice. */
    public static void main(String[] arguments) {
        for (String length : arguments.length == 0 ? new String[] {"4"} : arguments) {
            Mill mill = new Mill();
            Coordinator coordinator = new Coordinator(mill, false);
            coordinator.initialize();
            if (length.contains(".")) {
                coordinator.simulate(Double.parseDouble(length));
                coordinator.simulate(Double.parseDouble(length));
            } else {
                coordinator.simulate(Long.parseLong(length));
            }
            System.out.println("store " + mill.store.kilos + ", bin " + mill.bin.kilos);
        }
    }
}
