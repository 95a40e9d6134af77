package devsbridge;

import java.lang.reflect.Array;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collection;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.SortedSet;

/** An object as plain JSON, which is all that other languages see, and the types that give the same object again. */
final class Described {
    final Object plain;
    /** Null where the plain form says all. */
    final Map<String, Object> types;

    Described(Object plain, Map<String, Object> types) {
        this.plain = plain;
        this.types = types;
    }

    static Described of(Object value, Classes classes) {
        return new Walk(classes).visit(value, Object.class);
    }

    void addTo(Map<String, Object> message) {
        message.put("value", plain);
        if (types != null) {
            message.put("types", types);
        }
    }

    private static final class Walk {
        private final Classes classes;
        /** The objects so far, each with its place in the order of the walk, by which a repetition names it. */
        private final Map<Object, Integer> numbers = new IdentityHashMap<>();

        private final Map<Object, Object> plains = new IdentityHashMap<>();

        Walk(Classes classes) {
            this.classes = classes;
        }

        Described visit(Object value, Class<?> declared) {
            if (value == null || value instanceof String || value instanceof Boolean || value instanceof Integer
                    || value instanceof Double || (declared.isPrimitive() && Leaves.isLeaf(value))) {
                return new Described(Leaves.plain(value), null);
            }
            Class<?> kind = value instanceof Enum ? ((Enum<?>) value).getDeclaringClass() : value.getClass();
            Map<String, Object> types = Json.record("type", "java", "class", kind.getName());
            if (Leaves.isLeaf(value)) {
                types.putAll(Json.record("exact", value instanceof java.math.BigDecimal ? value.toString() : null));
                return new Described(Leaves.plain(value), types);
            }
            if (numbers.containsKey(value)) {
                return new Described(plains.get(value), Json.record("type", "java", "same", numbers.get(value)));
            }
            numbers.put(value, numbers.size());
            plains.put(value, content(value, kind, types));
            return new Described(plains.get(value), types);
        }

        private Object content(Object value, Class<?> kind, Map<String, Object> types) {
            if (kind.isArray()) {
                List<Object> items = new ArrayList<>();
                for (int index = 0; index < Array.getLength(value); index++) {
                    items.add(Array.get(value, index));
                }
                return items(items, kind.getComponentType(), types, "items");
            }
            Class<?> base = Reflection.platformBase(kind);
            boolean isContainer = Classes.CONTAINERS.contains(base)
                    || (base == kind && (value instanceof Collection || value instanceof Map));
            if (!isContainer) {
                if (!classes.isOwn(kind) || (base != Object.class && !base.getName().equals("java.lang.Record"))
                        || kind.isSynthetic()) {
                    throw new Refusal("a " + kind.getName() + " is not of the model's own code, nor a common type");
                }
                return fields(value, types);
            }
            if (value instanceof SortedSet && ((SortedSet<?>) value).comparator() != null
                    || value instanceof SortedMap && ((SortedMap<?, ?>) value).comparator() != null
                    || value instanceof java.util.PriorityQueue) {
                throw new Refusal("a " + kind.getName() + " with an order of its own cannot be made again");
            }
            if (!Classes.CONTAINERS.contains(base)) {
                // A view or an immutable collection arrives as a plain one with the same order.
                Class<?> like = value instanceof Map ? LinkedHashMap.class
                        : value instanceof Set       ? LinkedHashSet.class
                                                     : ArrayList.class;
                types.put("class", like.getName());
            }
            Object plain = value instanceof Map
                    ? entries((Map < ?, ? >) value, types) : items((Collection<?>) value, Object.class, types, "items");
            if (base != kind) {
                types.put("attributes", fields(value, types));
            }
            return plain;
        }

        private List<Object> items(Collection<?> items, Class<?> declared, Map<String, Object> types, String key) {
            List<Object> plain = new ArrayList<>();
            Map<String, Object> ofItems = new LinkedHashMap<>();
            for (Object item : items) {
                Described described = visit(item, declared);
                ofItems.putAll(Json.record(String.valueOf(plain.size()), described.types));
                plain.add(described.plain);
            }
            types.putAll(Json.record(key, ofItems.isEmpty() ? null : ofItems));
            return plain;
        }

        /** A map reads as a record. Keys that are not texts are listed in the types. */
        private Object entries(Map<?, ?> map, Map<String, Object> types) {
            List<Object> keys = items(map.keySet(), Object.class, types, "of_keys");
            List<Object> values = items(map.values(), Object.class, types, "items");
            Map<String, Object> plain = new LinkedHashMap<>();
            for (Object key : keys) {
                String text = key instanceof String ? (String) key : Json.write(key);
                while (plain.containsKey(text)) {
                    text += "'";
                }
                types.putAll(Json.record("keys", text.equals(key) && !types.containsKey("of_keys") ? null : keys));
                plain.put(text, values.get(plain.size()));
            }
            return plain;
        }

        private Object fields(Object value, Map<String, Object> types) {
            Map<String, Object> plain = new LinkedHashMap<>();
            Map<String, Object> ofFields = new LinkedHashMap<>();
            for (Map.Entry<String, Field> field : Reflection.fields(value.getClass()).entrySet()) {
                // An inner class's link to its outer object would take the whole model along.
                if (!field.getKey().contains("this$")) {
                    Described described = visit(Reflection.get(value, field.getKey()), field.getValue().getType());
                    plain.put(field.getKey(), described.plain);
                    ofFields.putAll(Json.record(field.getKey(), described.types));
                }
            }
            types.putAll(Json.record("fields", ofFields.isEmpty() ? null : ofFields));
            return plain;
        }
    }
}
