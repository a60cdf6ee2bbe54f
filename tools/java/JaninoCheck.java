import java.io.File;
import java.util.TreeSet;
import org.codehaus.janino.JavaSourceClassLoader;

/**
 * Compiles the named classes as the driver does, and fails for what javac does not look at: Java
 * that Janino does not know, and a method that overrides another without saying so. The first
 * argument is the folder of the sources.
 */
class JaninoCheck {
  public static void main(String[] arguments) {
    TreeSet<String> problems = new TreeSet<>();
    File[] sources = {new File(arguments[0])};
    JavaSourceClassLoader loader =
        new JavaSourceClassLoader(ClassLoader.getSystemClassLoader(), sources, "UTF-8");
    loader.setWarningHandler(
        (kind, message, where) -> {
          if ("MO".equals(kind)) {
            problems.add(where + ": " + message);
          }
        });
    for (int index = 1; index < arguments.length; index++) {
      try {
        // Listing the members has the JVM verify what Janino made.
        loader.loadClass(arguments[index]).getDeclaredMethods();
      } catch (Exception | LinkageError error) {
        problems.add(error.toString());
      }
    }
    problems.forEach(System.err::println);
    System.exit(problems.isEmpty() ? 0 : 1);
  }
}
