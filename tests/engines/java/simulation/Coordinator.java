package simulation;

import java.util.ArrayList;
import java.util.List;
import modeling.Atomic;
import modeling.Component;
import modeling.Coupled;

/** It serves for atomics too, and is its own clock. */
public final class Coordinator {
    private final Component model;
    private final List<Coordinator> inner = new ArrayList<>();
    private double time;

    public Coordinator(Component model, boolean flatten) { this.model = model; }

    public void initialize() {
        for (Component component : model instanceof Coupled ? ((Coupled) model).getComponents() : new ArrayList<Component>()) {
            inner.add(new Coordinator(component, false));
        }
        inner.forEach(Coordinator::initialize);
    }

    public Component getModel() { return model; }
    public List<Coordinator> getSimulators() { return inner; }
    public Coordinator getClock() { return this; }
    public double getTime() { return time; }
    public void setTN(double next) { ((Atomic) model).next = next; }
    public void exit() {}

    public void setTime(double now) {
        time = now;
        inner.forEach(simulator -> simulator.setTime(now));
    }

    public double getTN() {
        double own = model instanceof Atomic ? ((Atomic) model).next : Double.POSITIVE_INFINITY;
        return inner.stream().mapToDouble(Coordinator::getTN).reduce(own, Math::min);
    }

    public void lambda() {
        inner.forEach(Coordinator::lambda);
        if (model instanceof Coupled) {
            ((Coupled) model).getIC().forEach(Coupled.Coupling::carry);
        } else if (getTN() == time) {
            ((Atomic) model).output();
        }
    }

    public void deltfcn() {
        inner.forEach(Coordinator::deltfcn);
        if (model instanceof Atomic) {
            ((Atomic) model).transition(time);
        }
    }

    public void clear() {
        inner.forEach(Coordinator::clear);
        model.getInPorts().forEach(port -> port.getValues().clear());
        model.getOutPorts().forEach(port -> port.getValues().clear());
    }

    public void simulate(long steps) {
        for (long left = steps; left > 0 && getTN() < Double.POSITIVE_INFINITY; left--) {
            setTime(getTN());
            lambda();
            deltfcn();
            clear();
        }
    }

    public void simulate(double interval) {
        double end = time + interval;
        while (getTN() < end) {
            simulate(1L);
        }
        setTime(end);
    }
}
