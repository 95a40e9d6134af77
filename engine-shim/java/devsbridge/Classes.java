package devsbridge;

import java.net.URL;
import java.security.CodeSource;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Hashtable;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.LinkedList;
import java.util.List;
import java.util.Set;
import java.util.Stack;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.Vector;

/**
 * The classes that a message may name: a short list of the platform's, and those in the folders and jars that the
 * model's own classes come from. Other libraries on the class path are out of a message's reach.
 */
final class Classes {
    static final List<Class<?>> CONTAINERS = Arrays.<Class<?>>asList(ArrayList.class, LinkedList.class,
            ArrayDeque.class, Vector.class, Stack.class, LinkedHashSet.class, HashSet.class, TreeSet.class,
            LinkedHashMap.class, HashMap.class, TreeMap.class, Hashtable.class);

    private final Set<String> homes = new HashSet<>();

    private static String homeOf(Class<?> kind) {
        CodeSource source = kind.getProtectionDomain().getCodeSource();
        URL location = source == null ? null : source.getLocation();
        return String.valueOf(location);
    }

    /** Takes the code around this class and its bases for the model's own. */
    void admit(Class<?> kind) {
        for (Class<?> base = kind; base != null && !Reflection.isOfPlatform(base); base = base.getSuperclass()) {
            homes.add(homeOf(base));
        }
    }

    boolean isOwn(Class<?> kind) {
        return !Reflection.isOfPlatform(kind) && !kind.getName().startsWith("devsbridge.")
                && homes.contains(homeOf(kind));
    }

    private boolean isAllowed(Class<?> kind) {
        if (kind.isArray()) {
            // An array runs no code of its items' class, and each item is checked for itself.
            return true;
        }
        return Leaves.MAKERS.containsKey(kind) || CONTAINERS.contains(kind) || isOwn(kind);
    }

    /** Gives null for a class that is missing or not allowed. The class is not initialized, so none of its code runs. */
    Class<?> find(String name) {
        try {
            Class<?> kind = Class.forName(name, false, Loader.classes());
            return isAllowed(kind) ? kind : null;
        } catch (ClassNotFoundException | LinkageError missing) {
            return null;
        }
    }
}
