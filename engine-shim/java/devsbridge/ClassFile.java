package devsbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** What reflection does not show of a class. The numbers are those of the Java Virtual Machine Specification, chapters 4 and 6. */
final class ClassFile {
    private static final int TEXT = 1;
    private static final int CLASS = 7;
    private static final int STRING = 8;
    private static final int METHOD = 10;
    private static final int NAME_AND_TYPE = 12;
    /** The length of a constant after its tag, by that tag. A text gives its own. */
    private static final int[] LENGTHS = {0, 2, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2};

    private static final int PUBLIC = 1;
    private static final int PRIVATE = 2;

    private final ByteBuffer bytes;
    /** The place of each constant's tag. A number that no constant has gives 0. */
    private final int[] constants;
    private final int endOfConstants;

    private ClassFile(byte[] content) {
        bytes = ByteBuffer.wrap(content);
        constants = new int[number(8)];
        int place = 10;
        for (int index = 1; index < constants.length; index++) {
            int tag = bytes.get(place);
            constants[index] = place;
            place += 1 + LENGTHS[tag] + (tag == TEXT ? number(place + 1) : 0);
            index += LENGTHS[tag] == 8 ? 1 : 0;
        }
        endOfConstants = place;
    }

    /** Gives null if the loader has no such file. */
    static ClassFile of(String className, ClassLoader loader) {
        try (InputStream file = loader.getResourceAsStream(className.replace('.', '/') + ".class")) {
            ByteArrayOutputStream content = new ByteArrayOutputStream();
            byte[] block = new byte[8192];
            for (int count; file != null && (count = file.read(block)) > 0;) {
                content.write(block, 0, count);
            }
            return file == null ? null : new ClassFile(content.toByteArray());
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    private int number(int place) {
        return bytes.getChar(place);
    }

    private boolean is(int index, int tag) {
        return index < constants.length && constants[index] > 0 && bytes.get(constants[index]) == tag;
    }

    private String text(int index) {
        return new String(bytes.array(), constants[index] + 3, number(constants[index] + 1), UTF_8);
    }

    /** The name that a class or a name-and-type has. */
    private String name(int index) {
        return text(number(constants[index] + 1)).replace('/', '.');
    }

    /** The methods that its code calls, as `package.Class.method`. */
    Set<String> calls() {
        Set<String> calls = new LinkedHashSet<>();
        for (int index = 1; index < constants.length; index++) {
            if (is(index, METHOD)) {
                calls.add(name(number(constants[index] + 1)) + "." + name(number(constants[index] + 3)));
            }
        }
        return calls;
    }

    /** The classes to which its code casts. Other bytes may by chance read as such an instruction. */
    Set<String> casts() {
        final byte checkCast = (byte) 0xc0;
        Set<String> casts = new LinkedHashSet<>();
        for (int place = endOfConstants; place + 2 < bytes.limit(); place++) {
            if (bytes.get(place) == checkCast && is(number(place + 1), CLASS)) {
                casts.add(name(number(place + 1)));
            }
        }
        return casts;
    }

    /** The place after the field or method that starts at `place`. */
    private int endOfMember(int place) {
        int end = place + 8;
        for (int left = number(place + 6); left > 0; left--) {
            end += 6 + bytes.getInt(end + 2);
        }
        return end;
    }

    /**
     * The class with each `void method(int, long or double)` made private and called `hidden`. In its place stands one that
     * calls `static void method(Object self, String hidden, ...)` of the class `hook`.
     */
    byte[] redirected(String method, String hidden, Class<?> hook) throws IOException {
        int fields = endOfConstants + 8 + 2 * number(endOfConstants + 6);
        int methods = fields + 2;
        for (int left = number(fields); left > 0; left--) {
            methods = endOfMember(methods);
        }
        Additions pool = new Additions();
        int hiddenName = pool.text(hidden);
        List<byte[]> added = new ArrayList<>();
        ByteBuffer changed = ByteBuffer.wrap(bytes.array().clone());
        int end = methods + 2;
        for (int left = number(methods); left > 0; left--, end = endOfMember(end)) {
            if (text(number(end + 2)).equals(method) && text(number(end + 4)).matches("\\([IJD]\\)V")) {
                added.add(pool.forwarder(number(end + 2), number(end + 4), hiddenName, hook));
                changed.putChar(end, (char) (number(end) & ~7 | PRIVATE)).putChar(end + 2, (char) hiddenName);
            }
        }
        changed.putChar(8, (char) pool.count).putChar(methods, (char) (number(methods) + added.size()));
        ByteArrayOutputStream whole = new ByteArrayOutputStream();
        whole.write(changed.array(), 0, endOfConstants);
        pool.content.writeTo(whole);
        whole.write(changed.array(), endOfConstants, end - endOfConstants);
        for (byte[] forwarder : added) {
            whole.write(forwarder);
        }
        whole.write(changed.array(), end, changed.limit() - end);
        return whole.toByteArray();
    }

    /** Constants that come after the class's own. */
    private final class Additions {
        final ByteArrayOutputStream content = new ByteArrayOutputStream();
        final DataOutputStream out = new DataOutputStream(content);
        int count = constants.length;

        int text(String text) throws IOException {
            out.writeByte(TEXT);
            out.writeUTF(text);
            return count++;
        }

        int add(int tag, int... others) throws IOException {
            out.writeByte(tag);
            for (int other : others) {
                out.writeShort(other);
            }
            return count++;
        }

        byte[] forwarder(int name, int descriptor, int hiddenName, Class<?> hook) throws IOException {
            char parameter = ClassFile.this.text(descriptor).charAt(1);
            int type = text("(Ljava/lang/Object;Ljava/lang/String;" + parameter + ")V");
            int target = add(METHOD, add(CLASS, text(hook.getName().replace('.', '/'))), add(NAME_AND_TYPE, name, type));
            final int codeLength = 9;
            final int attributeLength = codeLength + 12;
            ByteBuffer method = ByteBuffer.allocate(attributeLength + 14);
            method.putChar((char) PUBLIC).putChar((char) name).putChar((char) descriptor).putChar((char) 1);
            // The code needs at most 4 words of stack and 3 of variables, and it has no handlers and no attributes.
            method.putChar((char) text("Code")).putInt(attributeLength).putChar((char) 4).putChar((char) 3).putInt(codeLength);
            method.put((byte) 0x2a); // aload_0
            method.put((byte) 0x13).putChar((char) add(STRING, hiddenName)); // ldc_w
            method.put((byte) (parameter == 'I' ? 0x1b : parameter == 'J' ? 0x1f : 0x27)); // iload_1, lload_1 or dload_1
            method.put((byte) 0xb8).putChar((char) target); // invokestatic
            return method.put((byte) 0xb1).array(); // return
        }
    }
}
