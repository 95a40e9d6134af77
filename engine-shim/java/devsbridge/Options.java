package devsbridge;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The flags `--NAME` and `--NAME=VALUE` that follow the engine and the model. */
final class Options {
    private final Map<String, List<String>> values = new HashMap<>();

    Options(String[] words) {
        for (int index = 2; index < words.length; index++) {
            String[] option = (words[index].contains("=") ? words[index] : words[index] + "=").split("=", 2);
            values.computeIfAbsent(option[0], name -> new ArrayList<>()).add(option[1]);
        }
    }

    boolean has(String name) {
        return values.containsKey(name);
    }

    List<String> all(String name) {
        return values.getOrDefault(name, Collections.emptyList());
    }

    String text(String name, String otherwise) {
        return has(name) ? all(name).get(all(name).size() - 1) : otherwise;
    }

    Object json(String name, String otherwise) {
        return Json.read(text(name, otherwise));
    }
}
