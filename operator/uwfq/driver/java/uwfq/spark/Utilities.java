package uwfq.spark;

import java.io.File;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.SparkContext;
import org.apache.spark.launcher.JavaModuleOptions;
import org.apache.spark.scheduler.AsyncEventQueue;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.storage.BlockManager;
import org.apache.spark.util.Utils;
import org.codehaus.janino.SimpleCompiler;
import scala.Option;

/** Small uses of Spark's internal classes. Python calls them here, where a compiler sees them. */
public final class Utilities {
  private Utilities() {}

  /** The folders that Spark removes when it stops in good order. */
  public static List<String> scratchFolders(SparkContext context) {
    BlockManager blocks = (BlockManager) Internals.ENV_BLOCKS.get(context.env());
    List<String> folders =
        new ArrayList<>(Arrays.asList(blocks.diskBlockManager().localDirsString()));
    folders.add(temporaryFolder(context));
    return folders;
  }

  /** The driver's own, which is among the scratch folders. */
  public static String temporaryFolder(SparkContext context) {
    return (String) ((Option<?>) Internals.ENV_FILES.get(context.env())).get();
  }

  /** Adds the listener to the queue of that name, which is made if need be, and returns that. */
  public static AsyncEventQueue listen(SparkContext context, SparkListener listener, String name) {
    context.listenerBus().addToQueue(listener, name);
    return queue(context, name);
  }

  public static AsyncEventQueue queue(SparkContext context, String name) {
    for (Object queue : (List<?>) Internals.BUS_QUEUES.get(context.listenerBus())) {
      if (((AsyncEventQueue) queue).name().equals(name)) {
        return (AsyncEventQueue) queue;
      }
    }
    throw new IllegalStateException("The listener bus has no queue " + name);
  }

  /** With the Hadoop settings of the session. */
  public static void download(SparkSession session, String uri, String folder, String name) {
    Utils.doFetchFile(
        uri,
        new File(folder),
        name,
        session.sparkContext().conf(),
        session.sessionState().newHadoopConf());
  }

  /** Compiles a file, and puts its classes where Spark finds classes by name. */
  public static void defineBesideSpark(String file) throws Exception {
    String source = new String(Files.readAllBytes(Paths.get(file)), StandardCharsets.UTF_8);
    ClassLoader sparks = SparkContext.class.getClassLoader();
    SimpleCompiler compiler = new SimpleCompiler();
    compiler.setParentClassLoader(sparks);
    compiler.cook(source.replace("scala.collection.immutable.Seq", Version.SEQ));
    for (Object each : compiler.getBytecodes().values()) {
      byte[] code = (byte[]) each;
      Internals.DEFINE_CLASS.call(
          sparks, null, code, Integer.valueOf(0), Integer.valueOf(code.length));
    }
  }

  public static String moduleOptions() {
    return JavaModuleOptions.defaultModuleOptions();
  }
}
