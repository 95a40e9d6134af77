package devsbridge;

import java.lang.reflect.Constructor;
import java.lang.reflect.Executable;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.lang.reflect.Type;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Makes the model that a federation file names, as `package.Class` or `package.Class:staticMethod`, or finds its `main`. */
final class Loader {
    /** The calls that reach a loop which {@link EngineLoader} takes over. */
    private static final String SIMULATES =
            "(.*\\.)?simulation\\.(.*\\.)?(Coordinator(Parallel|Dynamic|Profile)?|coordinator)\\.simulate";

    private static ClassLoader classes = Loader.class.getClassLoader();

    private Loader() {}

    /** Where the model's classes come from. */
    static ClassLoader classes() {
        return classes;
    }

    /** The `main` that starts this model, or null if it is to be made. */
    static Method mainOf(String model, List<?> arguments) {
        String[] names = model.split(":", 2);
        if (names.length == 2 ? !names[1].equals("main") : !prefersMain(load(model), arguments)) {
            return null;
        }
        classes = new EngineLoader();
        Thread.currentThread().setContextClassLoader(classes);
        Method main = declaredMain(load(names[0]));
        if (main == null) {
            throw new Refusal("`" + names[0] + "` has no `static void main(String[])`");
        }
        return main;
    }

    private static Method declaredMain(Class<?> kind) {
        try {
            Method main = kind.getDeclaredMethod("main", String[].class);
            return Modifier.isStatic(main.getModifiers()) ? main : null;
        } catch (NoSuchMethodException | NoClassDefFoundError missing) {
            // Another of its methods may name a class that the model does not need.
            return null;
        }
    }

    /** A model's `main` that does not simulate that very model is a test or a window, and so is the `main` of an atomic. */
    private static boolean prefersMain(Class<?> kind, List<?> arguments) {
        boolean isCoupled = Adapter.rootOf(kind, "Coupled", "digraph") != null;
        boolean isModel = isCoupled || Adapter.rootOf(kind, "Atomic", "atomic") != null;
        if (declaredMain(kind) == null || (isModel && !arguments.isEmpty())) {
            return false;
        }
        if (!isModel || Arrays.stream(kind.getDeclaredConstructors()).allMatch(maker -> maker.getParameterCount() > 0)) {
            return true;
        }
        Set<String> calls = ClassFile.of(kind.getName(), classes).calls();
        return isCoupled && calls.contains(kind.getName() + ".<init>") && calls.stream().anyMatch(call -> call.matches(SIMULATES));
    }

    private static Class<?> load(String name) {
        try {
            return Class.forName(name, false, classes);
        } catch (ClassNotFoundException missing) {
            throw new Refusal("there is no class `" + name
                    + "` on the class path. Write its package before its name, and in "
                    + "`classpath` the jar or the folder that holds the package, compiled with javac");
        } catch (UnsupportedClassVersionError newer) {
            throw new Refusal("`" + name + "` was compiled for a later Java than this "
                    + System.getProperty("java.version") + "; name another with `java = \"...\"`");
        }
    }

    static Object make(String model, List<?> arguments) {
        String[] names = model.replaceFirst(":new$", "").split(":", 2);
        Class<?> kind = load(names[0]);
        List<Executable> makers = new ArrayList<>(
                Arrays.asList(names.length == 1 ? kind.getDeclaredConstructors() : kind.getDeclaredMethods()));
        makers.removeIf(maker
                -> names.length == 1 ? maker.isSynthetic() || Modifier.isAbstract(kind.getModifiers())
                                     : !maker.getName().equals(names[1]) || !Modifier.isStatic(maker.getModifiers()));
        // Reflection lists them in no fixed order. Of those that can take the arguments, the closest wins, as in Java.
        makers.sort(Comparator.<Executable>comparingInt(maker -> distance(maker, arguments))
                        .thenComparing(Executable::toString));
        Classes own = new Classes();
        own.admit(kind);
        for (Executable maker : makers) {
            Object[] values = fit(maker, arguments, own);
            if (values != null) {
                maker.setAccessible(true);
                return Reflection.attempt(()
                                                  -> maker instanceof Method
                                ? ((Method) maker).invoke(null, values)
                                : ((Constructor<?>) maker).newInstance(values));
            }
        }
        if (makers.isEmpty()) {
            throw new Refusal("`" + model + "` is neither a class that can be made nor a static method");
        }
        String lists = makers.stream()
                               .map(maker
                                       -> Arrays.stream(maker.getParameterTypes())
                                               .map(Class::getSimpleName)
                                               .collect(Collectors.joining(", ", "(", ")")))
                               .collect(Collectors.joining(" or "));
        throw new Refusal(
                "`" + model + "` cannot be made with the arguments " + Json.write(arguments) + "; it takes " + lists
                + (declaredMain(kind) == null ? "" : "\n  help: to give them to its `main`, write `" + names[0] + ":main`"));
    }

    /** The number of arguments that are not of the kind that their literal would have in Java. */
    private static int distance(Executable maker, List<?> arguments) {
        int distance = 0;
        for (int index = 0; index < Math.min(arguments.size(), maker.getParameterCount()); index++) {
            Class<?> type = Leaves.boxed(maker.getParameterTypes()[index]);
            Object argument = arguments.get(index);
            distance += type.isInstance(argument) || (argument instanceof Long && type == Integer.class) ? 0 : 1;
        }
        return distance;
    }

    /** Gives null if the arguments do not suit the parameters. */
    private static Object[] fit(Executable maker, List<?> arguments, Classes classes) {
        Type[] types = maker.getGenericParameterTypes();
        if (types.length != arguments.size() || types.length != maker.getParameterCount()) {
            return null;
        }
        Object[] values = new Object[types.length];
        try {
            Arrays.setAll(values, index -> Rebuilder.rebuild(arguments.get(index), null, types[index], classes));
        } catch (Refusal unfit) {
            return null;
        }
        return values;
    }
}
