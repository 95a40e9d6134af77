package devsbridge;

/** A fault whose message says all, so that no stack trace is shown with it. */
final class Refusal extends RuntimeException {
    private static final long serialVersionUID = 1;

    /** The key of the federation file that is at fault, or null. */
    final String key;

    Refusal(String message) {
        this(message, null);
    }

    Refusal(String message, String key) {
        super(message);
        this.key = key;
    }

    /** What to tell the user of any failure. A model's exception is named with the line that raised it. */
    static String causeOf(Throwable failure) {
        if (failure instanceof Refusal) {
            return failure.getMessage();
        }
        Throwable root = failure;
        while (root.getCause() != null && !(root instanceof NoClassDefFoundError)) {
            root = root.getCause();
        }
        if (root instanceof NoClassDefFoundError) {
            return "its model needs the class " + root.getMessage() + "; add the folder or jar with it to `classpath`";
        }
        for (StackTraceElement frame : root.getStackTrace()) {
            if (!frame.getClassName().matches("(java|javax|jdk|sun|devsbridge)\\..*")) {
                return "its model raised " + root + " at " + frame;
            }
        }
        return "its model raised " + root;
    }
}
