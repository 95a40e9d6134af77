package devsbridge;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The JSON of the pipes, in which infinity and NaN are strings. docs/protocol.md has their spelling. */
final class Json {
    private static final int MOST_DIGITS_OF_LONG = 18;

    private final String text;
    private int at;

    private Json(String text) {
        this.text = text;
    }

    /** A record from names and values in turn. A null value is left out. */
    static Map<String, Object> record(Object... fields) {
        Map<String, Object> record = new LinkedHashMap<>();
        for (int index = 0; index < fields.length; index += 2) {
            if (fields[index + 1] != null) {
                record.put((String) fields[index], fields[index + 1])
                ;
            }
        }
        return record;
    }

    static String write(Object value) {
        return write(new StringBuilder(), value).toString();
    }

    static StringBuilder write(StringBuilder out, Object value) {
        if (value instanceof String) {
            return writeText(out, (String) value);
        }
        if (value instanceof Double && !Double.isFinite((Double) value)) {
            double number = (Double) value;
            return out.append(Double.isNaN(number) ? "\"NaN\"" : number > 0 ? "\"inf\"" : "\"-inf\"");
        }
        String separator = "";
        if (value instanceof Map) {
            out.append('{');
            for (Map.Entry<?, ?> field : ((Map<?, ?>) value).entrySet()) {
                write(writeText(out.append(separator), (String) field.getKey()).append(':'), field.getValue());
                separator = ",";
            }
            return out.append('}');
        }
        if (value instanceof Iterable) {
            out.append('[');
            for (Object item : (Iterable<?>) value) {
                write(out.append(separator), item);
                separator = ",";
            }
            return out.append(']');
        }
        return out.append(value);
    }

    private static StringBuilder writeText(StringBuilder out, String text) {
        boolean isSpeltLikeFloat = floatOf(text) != null;
        out.append('"');
        for (int index = 0; index < text.length(); index++) {
            char letter = text.charAt(index);
            if (letter < ' ' || (isSpeltLikeFloat && index == text.length() - "inf".length())) {
                out.append(String.format("\\u%04x", (int) letter));
            } else {
                out.append(letter == '"' || letter == '\\' ? "\\" : "").append(letter);
            }
        }
        return out.append('"');
    }

    private static Double floatOf(String word) {
        switch (word) {
            case "inf":
                return Double.POSITIVE_INFINITY;
            case "-inf":
                return Double.NEGATIVE_INFINITY;
            case "NaN":
                return Double.NaN;
            default:
                return null;
        }
    }

    /** A name, which {@code read} has taken for a float if it is spelt like one. */
    static String name(Object read) {
        return read instanceof String ? (String) read : write(read).replace("\"", "");
    }

    /** Gives maps, lists, strings, booleans, null, and numbers as Long, BigInteger or Double. */
    static Object read(String text) {
        try {
            return new Json(text).value();
        } catch (IndexOutOfBoundsException | NumberFormatException broken) {
            throw new Refusal("this is not JSON: " + text);
        }
    }

    private char peek() {
        while (text.charAt(at) <= ' ') {
            at++;
        }
        return text.charAt(at);
    }

    /** Steps over the bracket or comma before an item. The result is false after the last item. */
    private boolean hasItem(char end) {
        boolean isEnd = peek() == end;
        at++;
        if (!isEnd && peek() == end) {
            at++;
            return false;
        }
        return !isEnd;
    }

    private Object value() {
        char first = peek();
        int start = at;
        if (first == '{') {
            Map<String, Object> record = new LinkedHashMap<>();
            while (hasItem('}')) {
                String key = string();
                peek();
                at++;
                record.put(key, value())
                ;
            }
            return record;
        }
        if (first == '[') {
            List<Object> items = new ArrayList<>();
            while (hasItem(']')) {
                items.add(value());
            }
            return items;
        }
        if (first == '"') {
            String string = string();
            Double number = at - start == string.length() + 2 ? floatOf(string) : null;
            return number == null ? string : number;
        }
        while (at < text.length() && ",]} \t\r\n".indexOf(text.charAt(at)) < 0) {
            at++;
        }
        return word(text.substring(start, at));
    }

    private static Object word(String word) {
        if (word.equals("null")) {
            return null;
        }
        if (word.equals("true") || word.equals("false")) {
            return Boolean.valueOf(word);
        }
        if (word.indexOf('.') >= 0 || word.indexOf('e') >= 0 || word.indexOf('E') >= 0) {
            return Double.valueOf(word);
        }
        if (word.length() <= MOST_DIGITS_OF_LONG) {
            return Long.valueOf(word);
        }
        BigInteger whole = new BigInteger(word);
        return whole.bitLength() < Long.SIZE ? (Object) whole.longValue() : whole;
    }

    private String string() {
        StringBuilder out = new StringBuilder();
        for (at++; text.charAt(at) != '"'; at++) {
            if (text.charAt(at) != '\\') {
                out.append(text.charAt(at));
            } else if (text.charAt(++at) == 'u') {
                out.append((char) Integer.parseInt(text.substring(at + 1, at + 5), 16));
                at += 4;
            } else {
                out.append("\"\\/\b\f\n\r\t".charAt("\"\\/bfnrt".indexOf(text.charAt(at))));
            }
        }
        at++;
        return out.toString();
    }
}
