package devsbridge;

import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The adapters reach their engines by reflection, so that the shim compiles without them and fits many versions. */
final class Reflection {
    private static final Map<Class<?>, Map<String, Method>> METHODS = new HashMap<>();
    private static final Map<Class<?>, Map<String, Field>> FIELDS = new HashMap<>();

    private Reflection() {}

    /** Something that reflection does. */
    interface Action {
        Object run() throws ReflectiveOperationException;
    }

    /** An exception of the model's own goes on as it is. Any other means that the engine is not as we know it. */
    static Object attempt(Action action) {
        try {
            return action.run();
        } catch (InvocationTargetException thrown) {
            if (thrown.getCause() instanceof Error) {
                throw (Error) thrown.getCause();
            }
            throw thrown.getCause() instanceof RuntimeException ? (RuntimeException) thrown.getCause()
                                                                : new IllegalStateException(thrown.getCause());
        } catch (ReflectiveOperationException missing) {
            throw new Refusal("this version of the engine is not supported, as devsbridge met " + missing);
        }
    }

    /** Calls a public method. Each name is used with one list of types, so the name alone finds it again. */
    static Object call(Object target, String name, Object... arguments) {
        return attempt(() -> {
            Map<String, Method> methods = METHODS.computeIfAbsent(target.getClass(), kind -> new HashMap<>());
            if (!methods.containsKey(name)) {
                methods.put(name, method(target.getClass(), name, arguments));
            }
            return methods.get(name).invoke(target, arguments);
        });
    }

    private static Method method(Class<?> kind, String name, Object[] arguments) throws NoSuchMethodException {
        for (Method method : kind.getMethods()) {
            if (method.getName().equals(name) && takes(method.getParameterTypes(), arguments)) {
                method.setAccessible(true);
                return method;
            }
        }
        throw new NoSuchMethodException(kind.getName() + "." + name);
    }

    static Object make(String className, Object... arguments) {
        return attempt(() -> {
            for (Constructor<?> constructor : Class.forName(className, true, Loader.classes()).getConstructors()) {
                if (takes(constructor.getParameterTypes(), arguments)) {
                    return constructor.newInstance(arguments);
                }
            }
            throw new NoSuchMethodException(className);
        });
    }

    private static boolean takes(Class<?>[] types, Object[] arguments) {
        boolean fits = types.length == arguments.length;
        for (int index = 0; fits && index < types.length; index++) {
            fits = Leaves.boxed(types[index]).isInstance(arguments[index]);
        }
        return fits;
    }

    static boolean isOfPlatform(Class<?> kind) {
        return kind.getClassLoader() == null || kind.getName().matches("(java|javax|jdk|sun)\\..*");
    }

    /** The instance fields that are not the platform's. One that a subclass hides is named `super.` and its name. */
    static Map<String, Field> fields(Class<?> kind) {
        if (!FIELDS.containsKey(kind)) {
            Map<String, Field> fields = new LinkedHashMap<>();
            if (!isOfPlatform(kind)) {
                fields.putAll(fields(kind.getSuperclass()));
                for (Field field : kind.getDeclaredFields()) {
                    if (!Modifier.isStatic(field.getModifiers())) {
                        field.setAccessible(true);
                        String name = field.getName();
                        for (Field hidden = fields.put(name, field); hidden != null;
                                hidden = fields.put(name, hidden)) {
                            name = "super." + name;
                        }
                    }
                }
            }
            FIELDS.put(kind, fields);
        }
        return FIELDS.get(kind);
    }

    static Object get(Object target, String name) {
        return attempt(() -> field(target, name).get(target));
    }

    static void set(Object target, String name, Object value) {
        attempt(() -> {
            field(target, name).set(target, value);
            return null;
        });
    }

    private static Field field(Object target, String name) throws NoSuchFieldException {
        Field field = fields(target.getClass()).get(name);
        if (field == null) {
            throw new NoSuchFieldException(target.getClass().getName() + "." + name);
        }
        return field;
    }

    /** The nearest class of the platform that this one extends. */
    static Class<?> platformBase(Class<?> kind) {
        return isOfPlatform(kind) ? kind : platformBase(kind.getSuperclass());
    }

    /** An instance for which only the platform's constructor has run, as when Java itself reads an object. */
    static Object blank(Class<?> kind) {
        return attempt(() -> {
            Class<?> factories = Class.forName("sun.reflect.ReflectionFactory");
            Object constructor = factories.getMethod("newConstructorForSerialization", Class.class, Constructor.class)
                                         .invoke(factories.getMethod("getReflectionFactory").invoke(null), kind,
                                                 platformBase(kind).getConstructor());
            return ((Constructor<?>) constructor).newInstance();
        });
    }

    /** The items of one of the engine's collections, some of which are collections only by their `iterator`. */
    static List<Object> items(Object collection) {
        List<Object> items = new ArrayList<>();
        (collection instanceof Iterable ? ((Iterable<?>) collection).iterator()
                                        : (java.util.Iterator<?>) call(collection, "iterator"))
                .forEachRemaining(items::add);
        return items;
    }
}
