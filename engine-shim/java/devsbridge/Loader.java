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
import java.util.stream.Collectors;

/** Makes the model that a federation file names, as `package.Class` or as `package.Class:staticMethod`. */
final class Loader {
    private Loader() {}

    private static Class<?> load(String name) {
        try {
            return Class.forName(name);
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
        String[] names = model.split(":", 2);
        Class<?> kind = load(names[0]);
        List<Executable> makers = new ArrayList<>(
                Arrays.asList(names.length == 1 ? kind.getDeclaredConstructors() : kind.getDeclaredMethods()));
        makers.removeIf(maker
                -> names.length == 1 ? maker.isSynthetic() || Modifier.isAbstract(kind.getModifiers())
                                     : !maker.getName().equals(names[1]) || !Modifier.isStatic(maker.getModifiers()));
        // Reflection lists them in no fixed order. Of those that can take the arguments, the closest wins, as in Java.
        makers.sort(Comparator.<Executable>comparingInt(maker -> distance(maker, arguments))
                        .thenComparing(Executable::toString));
        Classes classes = new Classes();
        classes.admit(kind);
        for (Executable maker : makers) {
            Object[] values = fit(maker, arguments, classes);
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
                "`" + model + "` cannot be made with the arguments " + Json.write(arguments) + "; it takes " + lists);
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
