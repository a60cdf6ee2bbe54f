package uwfq;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.net.URI;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.internal.SharedState;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.streaming.StreamingContext;
import org.objenesis.ObjenesisHelper;
import scala.Console$;
import scala.Option;
import scala.collection.Iterator;
import scala.collection.concurrent.Map;

/**
 * What a script takes for an application of its own: copies of the SparkContext and of the shared
 * state, with their own settings, Hadoop configuration, checkpoint folder and list of cached RDDs.
 * RDDs, sessions and libraries reach these through the session, so they all see the copies.
 */
public class JobApplication {
    private final SparkContext real;
    private final SharedState family;
    private final JobContext context;
    private final SharedState state;
    private final SparkSession first;
    private final ExperimentalMethods rules;
    private final List streams = new CopyOnWriteArrayList();
    private PrintStream console;
    private String folder;
    private String authority;

    /** Call on a thread that has the job's local properties. The session is moved to the copies. */
    public JobApplication(SparkContext real, SparkSession session, String account)
            throws Exception {
        this.real = real;
        family = session.sharedState();
        context = (JobContext) copy(real, JobContext.class);
        context.real = real;
        context.account = account;
        context.onRpcThreads = new JobContext.Seeded(real.getLocalProperties());
        field(real, "persistentRdds").set(context, weakMap());
        state = (SharedState) copy(family, SharedState.class);
        field(family, "sparkContext").set(state, context);
        resetSettings();
        field(session, "sparkContext").set(session, context);
        field(session, "sharedState").set(session, state);
        field(session.sessionState(), "sharedState").set(session.sessionState(), state);
        first = session;
        rules = (ExperimentalMethods) session.sessionState().experimentalMethods().clone();
    }

    /** With the optimizer rules that the driver gave the first. */
    public SparkSession newSession() {
        SparkSession session = first.newSession();
        session.sessionState().experimentalMethods().extraOptimizations_$eq(
                rules.extraOptimizations());
        return session;
    }

    public SparkContext context() {
        return context;
    }

    /** For the context, for sessions yet to be made, and for RESET. */
    public void set(String key, String value) {
        context.conf().set(key, value);
        state.conf().set(key, value);
    }

    /** On this thread. The class is another in each version of Spark. */
    public void activate(SparkSession session) {
        SparkSession.setActiveSession(session);
    }

    /**
     * Sends what Scala prints on this thread and those that it starts, such as a console sink's
     * tables, to the script's output. That is a pipe, which only Linux lets another process open.
     */
    public synchronized void printTo(String pipe) throws IOException {
        if (console == null && new File(pipe).exists()) {
            console = new PrintStream(new FileOutputStream(pipe), true, "UTF-8");
        }
        if (console != null) {
            Console$.MODULE$.setOutDirect(console);
        }
    }

    /** Ends the work that a stopped application would end. */
    public void stop() throws Exception {
        stopDStreams();
        for (Object query : state.activeStreamingQueries().values()) {
            ((StreamingQuery) query).stop();
        }
        context.cancelAllJobs();
    }

    /** Drops what a stopped application would take with it. */
    public void restart() throws Exception {
        state.cacheManager().clearCache();
        state.globalTempViewManager().clear();
        for (Iterator rdds = context.persistentRdds().valuesIterator(); rdds.hasNext(); ) {
            ((RDD) rdds.next()).unpersist(false);
        }
        resetSettings();
        if (folder != null) {
            workIn(folder, authority);
        }
    }

    /**
     * Makes relative paths start at this folder, if they are local at all. Hadoop keeps a file
     * system, and so a working directory, for each authority; the local one ignores its own.
     */
    public void workIn(String folder, String authority) throws Exception {
        this.folder = folder;
        this.authority = authority;
        Configuration hadoop = context.hadoopConfiguration();
        if ("file".equals(FileSystem.getDefaultUri(hadoop).getScheme())) {
            URI uri = new URI("file", authority, "/", null, null);
            FileSystem.get(uri, real.hadoopConfiguration()).setWorkingDirectory(new Path(folder));
            FileSystem.setDefaultUri(hadoop, uri);
        }
    }

    /** One that was read from a checkpoint has found the real context by itself. */
    public void adopt(StreamingContext stream) throws Exception {
        if (stream.sparkContext() != context) {
            setCheckpointFolder(real.getCheckpointDir());
            field(stream, "sc").set(stream, context);
        }
        streams.add(stream);
    }

    public void stopDStreams() {
        for (Object stream : streams) {
            ((StreamingContext) stream).stop(false, false);
            streams.remove(stream);
        }
    }

    /** Hands the script's cached RDDs to the real context. Returns their ids, between spaces. */
    public String close() throws Exception {
        stopDStreams();
        if (console != null) {
            console.close();
        }
        Map own = context.persistentRdds();
        field(real, "persistentRdds").set(context, real.persistentRdds());
        StringBuilder ids = new StringBuilder();
        for (Iterator rdds = own.valuesIterator(); rdds.hasNext(); ) {
            RDD rdd = (RDD) rdds.next();
            real.persistRDD(rdd);
            ids.append(rdd.id()).append(' ');
        }
        return ids.toString();
    }

    private void resetSettings() throws Exception {
        field(real, "_conf").set(context, real.getConf());
        field(family, "conf").set(state, (SparkConf) family.conf().clone());
        Configuration hadoop = new Configuration(real.hadoopConfiguration());
        field(real, "_hadoopConfiguration").set(context, hadoop);
        boolean preset = real.conf().contains("spark.checkpoint.dir");
        setCheckpointFolder(preset ? real.getCheckpointDir() : Option.empty());
    }

    private void setCheckpointFolder(Option folder) throws Exception {
        field(real, "checkpointDir").set(context, folder);
    }

    /** Spark's map lets go of an RDD that nothing else holds, which is how its blocks get freed. */
    private static Object weakMap() throws Exception {
        Object maker = Class.forName("org.sparkproject.guava.collect.MapMaker").newInstance();
        maker.getClass().getMethod("weakValues").invoke(maker);
        Object weak = maker.getClass().getMethod("makeMap").invoke(maker);
        return scala.collection.JavaConverters.mapAsScalaConcurrentMap(
                (java.util.concurrent.ConcurrentMap) weak);
    }

    private static Object copy(Object original, Class kind) throws Exception {
        Object copy = ObjenesisHelper.newInstance(kind);
        for (Field field : original.getClass().getDeclaredFields()) {
            if (!Modifier.isStatic(field.getModifiers())) {
                field.setAccessible(true);
                field.set(copy, field.get(original));
            }
        }
        return copy;
    }

    private static Field field(Object owner, String name) throws NoSuchFieldException {
        Field field = owner.getClass().getDeclaredField(name);
        field.setAccessible(true);
        return field;
    }
}
