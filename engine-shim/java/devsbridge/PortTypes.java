package devsbridge;

import java.lang.reflect.Field;
import java.lang.reflect.Type;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** The classes that a port may carry: what `check` shows of them, and which of them a plain value is meant for. */
final class PortTypes {
    private static final int DEEPEST = 3;

    private PortTypes() {}

    /** The fields that a value has to give. The name of an entity is optional. */
    static Map<String, Field> requiredFields(Class<?> kind) {
        Map<String, Field> fields = new LinkedHashMap<>(Reflection.fields(kind));
        fields.values().removeIf(field -> field.isSynthetic() || field.getDeclaringClass().getName().equals(DevsSuiteAdapter.ENTITY));
        return fields;
    }

    private static boolean hasFields(Class<?> kind) {
        return !Reflection.isOfPlatform(kind) && !kind.isEnum() && !kind.isArray() && !kind.isInterface()
                && !Collection.class.isAssignableFrom(kind) && !Map.class.isAssignableFrom(kind);
    }

    /** The `type` of a port, and a `sample` if it has only one. */
    static Map<String, Object> describe(List<Type> types) {
        String names = types.stream().map(type -> name(type, 0)).collect(Collectors.joining(" or "));
        return Json.record("type", types.isEmpty() ? null : names, "sample", types.size() == 1 ? sample(types.get(0), 0) : null);
    }

    /** As in `Job {id: String, time: double}`. */
    static String name(Type type, int depth) {
        Class<?> kind = Rebuilder.erased(type);
        if (!hasFields(kind) || depth > DEEPEST) {
            return type.getTypeName().replaceAll("\\w+[.$]", "");
        }
        return requiredFields(kind).entrySet().stream()
                .map(field -> field.getKey() + ": " + name(field.getValue().getGenericType(), depth + 1))
                .collect(Collectors.joining(", ", kind.getSimpleName() + " {", "}"));
    }

    private static Object sample(Type type, int depth) {
        Class<?> kind = Leaves.boxed(Rebuilder.erased(type));
        if (kind == Double.class || kind == Float.class) {
            return 1.0;
        }
        if (Number.class.isAssignableFrom(kind)) {
            return 1;
        }
        if (kind == Boolean.class || kind == String.class) {
            return kind == String.class ? "text" : (Object) true;
        }
        if (!hasFields(kind) || depth > DEEPEST) {
            return null;
        }
        Map<String, Object> record = new LinkedHashMap<>();
        requiredFields(kind).forEach((name, field) -> record.put(name, sample(field.getGenericType(), depth + 1)));
        return record;
    }

    /** The only one of these classes that has the shape of a value, or null. */
    static Class<?> fitting(List<Type> types, Object plain) {
        List<Class<?>> fitting = types.stream().map(Rebuilder::erased).filter(kind -> fits(kind, plain)).collect(Collectors.toList());
        // A record is then tried on the only class that there is, so that the error names the field that is wrong.
        boolean isOnlyChoice = types.size() == 1 && plain instanceof Map;
        return fitting.size() == 1 ? fitting.get(0) : isOnlyChoice ? Rebuilder.erased(types.get(0)) : null;
    }

    private static boolean fits(Class<?> kind, Object plain) {
        Map<String, Field> fields = requiredFields(kind);
        if (plain instanceof Map) {
            Collection<?> keys = ((Map<?, ?>) plain).keySet();
            return keys.containsAll(fields.keySet()) && Reflection.fields(kind).keySet().containsAll(keys);
        }
        if (plain instanceof List || fields.size() != 1) {
            return plain instanceof List ? ((List<?>) plain).size() == fields.size() : fields.isEmpty() && plain instanceof String;
        }
        Class<?> only = Leaves.boxed(fields.values().iterator().next().getType());
        return plain instanceof Number ? Number.class.isAssignableFrom(only) : only.isInstance(plain);
    }
}
