package uwfq.bridge;

import java.io.File;
import java.io.FileOutputStream;
import java.util.HashMap;
import java.util.Map;
import java.util.jar.JarEntry;
import java.util.jar.JarOutputStream;
import org.apache.spark.util.MutableURLClassLoader;
import org.codehaus.commons.compiler.util.resource.MapResourceCreator;
import org.codehaus.janino.ClassLoaderIClassLoader;
import org.codehaus.janino.Compiler;

/** Compiles the package `executor`, with what it names, into a jar. */
public final class ExecutorJar {
  private ExecutorJar() {}

  /** Also lets the driver's Spark load it. Call before any of those classes is used. */
  public static void build(String sources, String jar) throws Exception {
    ClassLoader sparks = Thread.currentThread().getContextClassLoader();
    Map<String, byte[]> classes = new HashMap<>();
    Compiler compiler = new Compiler();
    compiler.setIClassLoader(new ClassLoaderIClassLoader(sparks));
    compiler.setSourcePath(new File[] {new File(sources)});
    compiler.setClassFileCreator(new MapResourceCreator(classes));
    compiler.compile(new File(sources, "uwfq/executor").listFiles());
    JarOutputStream out = new JarOutputStream(new FileOutputStream(jar));
    try {
      for (String name : classes.keySet()) {
        out.putNextEntry(new JarEntry(name));
        out.write((byte[]) classes.get(name));
      }
    } finally {
      out.close();
    }
    ((MutableURLClassLoader) sparks).addURL(new File(jar).toURI().toURL());
  }
}
