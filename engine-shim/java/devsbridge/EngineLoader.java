package devsbridge;

import java.io.File;
import java.io.IOException;
import java.net.MalformedURLException;
import java.net.URL;
import java.net.URLClassLoader;

/** Loads a model and its engine from the class path, with the engine's `simulate` leading to {@link Takeover}. */
final class EngineLoader extends URLClassLoader {
    /** The classes that hold the plain loops of xdevs.java and of DEVS-Suite. */
    private static final String LOOPS = "(.*\\.)?simulation\\.(Coordinator|coordinator|atomicSimulator)";

    EngineLoader() {
        super(new URL[0], ClassLoader.getSystemClassLoader().getParent());
        for (String entry : System.getProperty("java.class.path").split(File.pathSeparator)) {
            try {
                addURL(new File(entry).getAbsoluteFile().toURI().toURL());
            } catch (MalformedURLException unfit) {
                throw new Refusal("`" + entry + "` cannot be on a class path");
            }
        }
    }

    @Override
    protected Class<?> findClass(String name) throws ClassNotFoundException {
        if (name.startsWith("devsbridge.")) {
            return Class.forName(name);
        }
        ClassFile file = name.matches(LOOPS) ? ClassFile.of(name, this) : null;
        if (file == null) {
            return super.findClass(name);
        }
        try {
            byte[] bytes = file.redirected("simulate", "simulate$" + name.replace('.', '$'), Takeover.class);
            return defineClass(name, bytes, 0, bytes.length);
        } catch (IOException error) {
            throw new ClassNotFoundException(name, error);
        }
    }
}
