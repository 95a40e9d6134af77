package devsbridge;

/** Turns the values on a simulator's ports into what the pipes carry, and back. */
class Values {
    final Classes classes;

    Values(Classes classes) {
        this.classes = classes;
    }

    Described describe(Object value) {
        return Described.of(value, classes);
    }

    Object rebuild(String port, Object plain, Object types) {
        return Rebuilder.rebuild(plain, types, Object.class, classes);
    }

    /** Gives null for an output that is not to be sent. */
    Described send(String port, Object value) {
        try {
            return describe(value);
        } catch (Refusal | StackOverflowError unfit) {
            String cause = unfit instanceof Refusal ? unfit.getMessage() : "it is nested too deeply";
            throw new Refusal("the value on port `" + port + "` cannot be sent: " + cause);
        }
    }

    Object receive(String port, Object plain, Object types) {
        try {
            return rebuild(port, plain, types);
        } catch (Refusal unfit) {
            throw new Refusal("the value that arrived on port `" + port + "` cannot be used: " + unfit.getMessage()
                    + "\n  help: give the link a `value` that builds what the port takes, which `check` shows");
        }
    }
}
