package devsbridge;

import java.lang.reflect.Array;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.GenericArrayType;
import java.lang.reflect.Modifier;
import java.lang.reflect.ParameterizedType;
import java.lang.reflect.Type;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * From plain JSON to an object. Its class is the one that the types name, or else the one that the receiver declares.
 * The types come from another process, so they only choose among what {@link Classes} allows.
 */
final class Rebuilder {
    private static final Map<?, ?> NOTHING = Collections.emptyMap();

    private final Classes classes;
    /** The objects so far, in the order of the sender's walk. */
    private final List<Object> made = new ArrayList<>();

    private Rebuilder(Classes classes) {
        this.classes = classes;
    }

    static Object rebuild(Object plain, Object types, Type declared, Classes classes) {
        return new Rebuilder(classes).visit(plain, types, declared);
    }

    /** Whether a value says by itself which class it is to have. */
    static boolean namesClass(Object plain, Object types) {
        boolean isFromJava = types instanceof Map && "java".equals(((Map<?, ?>) types).get("type"));
        return isFromJava || (plain instanceof Map && ((Map<?, ?>) plain).containsKey("class"));
    }

    static Class<?> erased(Type type) {
        if (type instanceof GenericArrayType) {
            return Array.newInstance(erased(((GenericArrayType) type).getGenericComponentType()), 0).getClass();
        }
        return type instanceof ParameterizedType ? erased(((ParameterizedType) type).getRawType())
                : type instanceof Class          ? (Class<?>) type
                                                 : Object.class;
    }

    static Type parameter(Type type, int index) {
        Type[] all =
                type instanceof ParameterizedType ? ((ParameterizedType) type).getActualTypeArguments() : new Type[0];
        return index < all.length ? all[index] : Object.class;
    }

    private static Map<?, ?> within(Map<?, ?> types, String key) {
        return types.get(key) instanceof Map ? (Map < ?, ? >) types.get(key) : NOTHING;
    }

    private Object visit(Object plain, Object given, Type declared) {
        Map<?, ?> types = given instanceof Map && "java".equals(((Map<?, ?>) given).get("type")) ? (Map<?, ?>) given : NOTHING;
        Class<?> wanted = erased(declared);
        try {
            if (types.containsKey("same")) {
                return Leaves.boxed(wanted).cast(made.get(((Number) types.get("same")).intValue()));
            }
            if (plain == null && !wanted.isPrimitive()) {
                return null;
            }
            return make(plain, types, classOf(plain, types, Leaves.boxed(wanted)), declared);
        } catch (ClassCastException | ArithmeticException | IllegalArgumentException | IndexOutOfBoundsException
                | NullPointerException | java.time.DateTimeException unfit) {
            throw new Refusal(Json.write(plain) + " does not fit the type " + PortTypes.name(declared, 0));
        }
    }

    private Class<?> classOf(Object plain, Map<?, ?> types, Class<?> wanted) {
        // No field can be called `class`, so a record from another language may name its class that way.
        Object name = types.containsKey("class") || !(plain instanceof Map) ? types.get("class") : ((Map<?, ?>) plain).get("class");
        Class<?> named = name instanceof String ? classes.find((String) name) : null;
        if (named != null && wanted.isAssignableFrom(named)) {
            return named;
        }
        if (Leaves.MAKERS.containsKey(wanted) || wanted.isArray() || wanted.isEnum()) {
            return wanted;
        }
        if (!Reflection.isOfPlatform(wanted) && !Modifier.isAbstract(wanted.getModifiers())) {
            return wanted;
        }
        if (types.containsKey("class") && named == null) {
            throw new Refusal("it is a " + name + ", which is not among the classes of this federate's model");
        }
        for (Class<?> container : Classes.CONTAINERS) {
            boolean hasShape = Map.class.isAssignableFrom(container) ? plain instanceof Map : plain instanceof List;
            if (hasShape && wanted.isAssignableFrom(container)) {
                return container;
            }
        }
        boolean isSmall = plain instanceof Long && (Long) plain == ((Long) plain).intValue();
        return wanted.cast(plain) != null && isSmall ? Integer.class : plain.getClass();
    }

    private Object make(Object plain, Map<?, ?> types, Class<?> kind, Type declared) {
        if (Leaves.MAKERS.containsKey(kind)) {
            return Leaves.MAKERS.get(kind).apply(
                    java.util.Objects.requireNonNull(types.containsKey("exact") ? types.get("exact") : plain));
        }
        if (kind.isEnum()) {
            for (Object constant : kind.getEnumConstants()) {
                if (((Enum<?>) constant).name().equals(plain)) {
                    return constant;
                }
            }
            throw new IllegalArgumentException();
        }
        if (kind.isArray()) {
            Object array = remember(Array.newInstance(kind.getComponentType(), ((List<?>) plain).size()));
            List<Object> items = items((List<?>) plain, within(types, "items"), kind.getComponentType());
            for (int index = 0; index < items.size(); index++) {
                Array.set(array, index, items.get(index));
            }
            return array;
        }
        Class<?> base = Reflection.platformBase(kind);
        if (base.getName().equals("java.lang.Record")) {
            return record(asRecord(plain, kind), types, kind);
        }
        if (Modifier.isAbstract(kind.getModifiers()) || (base != Object.class && !Classes.CONTAINERS.contains(base))) {
            throw new IllegalArgumentException();
        }
        Object object = remember(Reflection.blank(kind));
        if (base != Object.class) {
            fill(object, plain, types, declared);
        }
        fields(base == Object.class ? asRecord(plain, kind) : within(types, "attributes"), types, kind)
                .forEach((name, value) -> Reflection.set(object, name, value));
        return object;
    }

    /** A list gives the fields in their order, and a single value the only field. A text may be just an entity's name. */
    private static Map<?, ?> asRecord(Object plain, Class<?> kind) {
        if (plain instanceof Map) {
            return (Map<?, ?>) plain;
        }
        List<Field> fields = new ArrayList<>(PortTypes.requiredFields(kind).values());
        if (fields.isEmpty() && plain instanceof String && Reflection.fields(kind).containsKey("name")) {
            return Json.record("name", plain);
        }
        boolean takesList = fields.size() == 1 && (fields.get(0).getType().isArray() || Collection.class.isAssignableFrom(fields.get(0).getType()));
        List<?> values = plain instanceof List && !takesList ? (List<?>) plain : Collections.singletonList(plain);
        if (values.size() != fields.size()) {
            throw new IllegalArgumentException();
        }
        Map<String, Object> record = new LinkedHashMap<>();
        PortTypes.requiredFields(kind).keySet().forEach(name -> record.put(name, values.get(record.size())));
        return record;
    }

    private Object remember(Object object) {
        made.add(object);
        return object;
    }

    // The container is new and has no checked type, so it takes any item.
    @SuppressWarnings("unchecked")
    private void fill(Object container, Object plain, Map<?, ?> types, Type declared) {
        if (container instanceof Collection) {
            ((Collection<Object>) container)
                    .addAll(items((List<?>) plain, within(types, "items"), parameter(declared, 0)));
            return;
        }
        Map<?, ?> record = (Map<?, ?>) plain;
        Collection<?> plainKeys = types.containsKey("keys") ? (List<?>) types.get("keys") : record.keySet();
        List<Object> keys = items(plainKeys, within(types, "of_keys"), parameter(declared, 0));
        List<Object> values = items(record.values(), within(types, "items"), parameter(declared, 1));
        for (int index = 0; index < keys.size(); index++) {
            ((Map<Object, Object>) container).put(keys.get(index), values.get(index));
        }
    }

    private List<Object> items(Collection<?> plain, Map<?, ?> ofItems, Type declared) {
        List<Object> items = new ArrayList<>();
        for (Object item : plain) {
            items.add(visit(item, ofItems.get(String.valueOf(items.size())), declared));
        }
        return items;
    }

    private Map<String, Object> fields(Map<?, ?> plain, Map<?, ?> types, Class<?> kind) {
        Map<String, Field> known = Reflection.fields(kind);
        Map<String, Object> values = new LinkedHashMap<>();
        plain.forEach((name, value) -> {
            if (known.containsKey(name)) {
                values.put((String) name,
                        visit(value, within(types, "fields").get(name), known.get(name).getGenericType()));
            } else if (!name.equals("class")) {
                throw new Refusal("a " + kind.getName() + " has no field `" + name + "`; it has "
                        + String.join(", ", known.keySet()));
            }
        });
        known.forEach((name, field) -> {
            boolean isOfRecord = !Classes.CONTAINERS.contains(Reflection.platformBase(kind));
            if (field.getDeclaringClass().getName().equals(DevsSuiteAdapter.ENTITY) && !values.containsKey(name)) {
                values.put(name, DevsSuiteAdapter.UNNAMED);
            } else if (isOfRecord && !values.containsKey(name) && !field.isSynthetic()) {
                throw new Refusal("it lacks the field `" + name + "` of a " + kind.getName());
            }
        });
        return values;
    }

    /** Java lets only its constructor fill a record. */
    private Object record(Map<?, ?> plain, Map<?, ?> types, Class<?> kind) {
        int place = made.size();
        made.add(null);
        Map<String, Object> values = fields(plain, types, kind);
        Map<String, Field> known = Reflection.fields(kind);
        made.set(place, Reflection.attempt(() -> {
            Constructor<?> constructor =
                    kind.getDeclaredConstructor(known.values().stream().map(Field::getType).toArray(Class<?>[] ::new));
            constructor.setAccessible(true);
            return constructor.newInstance(known.keySet().stream().map(values::get).toArray());
        }));
        return made.get(place);
    }
}
