package devsbridge;

import java.lang.invoke.MethodType;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.util.Date;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.function.Function;

/** The classes of the platform that are sent as one number, text or truth. */
final class Leaves {
    /** How each is made from its plain form. A number that does not fit is refused, never cut. */
    static final Map<Class<?>, Function<Object, Object>> MAKERS = new HashMap<>();

    static {
        MAKERS.put(String.class, plain -> (String) plain);
        MAKERS.put(Boolean.class,
                plain -> plain instanceof Number ? truth(decimal(plain).intValueExact()) : (Boolean) plain);
        MAKERS.put(Character.class, Leaves::character);
        MAKERS.put(Byte.class, plain -> decimal(plain).byteValueExact());
        MAKERS.put(Short.class, plain -> decimal(plain).shortValueExact());
        MAKERS.put(Integer.class, plain -> decimal(plain).intValueExact());
        MAKERS.put(Long.class, plain -> decimal(plain).longValueExact());
        MAKERS.put(Float.class, plain -> ((Number) plain).floatValue());
        MAKERS.put(Double.class, plain -> ((Number) plain).doubleValue());
        MAKERS.put(BigInteger.class, plain -> decimal(plain).toBigIntegerExact());
        MAKERS.put(BigDecimal.class, plain -> new BigDecimal(plain.toString()));
        MAKERS.put(Date.class, plain -> Date.from(Instant.parse((String) plain)));
        MAKERS.put(Instant.class, plain -> Instant.parse((String) plain));
        MAKERS.put(Duration.class, plain -> Duration.parse((String) plain));
        MAKERS.put(LocalDate.class, plain -> LocalDate.parse((String) plain));
        MAKERS.put(LocalTime.class, plain -> LocalTime.parse((String) plain));
        MAKERS.put(LocalDateTime.class, plain -> LocalDateTime.parse((String) plain));
        MAKERS.put(UUID.class, plain -> UUID.fromString((String) plain));
    }

    private Leaves() {}

    private static BigDecimal decimal(Object plain) {
        return new BigDecimal(((Number) plain).toString());
    }

    private static Boolean truth(int number) {
        if (number != 0 && number != 1) {
            throw new IllegalArgumentException();
        }
        return number == 1;
    }

    private static Character character(Object plain) {
        if (((String) plain).length() != 1) {
            throw new IllegalArgumentException();
        }
        return ((String) plain).charAt(0);
    }

    static Class<?> boxed(Class<?> kind) {
        return kind.isPrimitive() ? MethodType.methodType(kind).wrap().returnType() : kind;
    }

    static boolean isLeaf(Object value) {
        return value == null || value instanceof Enum || MAKERS.containsKey(value.getClass());
    }

    static Object plain(Object leaf) {
        if (leaf instanceof Float) {
            return Double.valueOf(leaf.toString());
        }
        if (leaf instanceof Enum) {
            return ((Enum<?>) leaf).name();
        }
        if (leaf == null || leaf instanceof Number || leaf instanceof Boolean) {
            return leaf;
        }
        return (leaf instanceof Date ? ((Date) leaf).toInstant() : leaf).toString();
    }
}
