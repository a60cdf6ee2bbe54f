package uwfq;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.lang.reflect.Field;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import org.apache.spark.sql.SparkSession;

/**
 * Where sessions ask what to do with a setting. A thread of the driver's Python process answers,
 * so that the rules for keys exist once, for scripts and for SQL.
 */
public class SettingsDesk {
    private final ObjectMapper json = new ObjectMapper();
    private final BlockingQueue questions = new LinkedBlockingQueue();
    private Question current;

    /** From now on the session asks, and RESET goes back to what it has now. */
    public WatchedSettings watch(SparkSession session) throws Exception {
        Object conf = session.sessionState().conf();
        Field field = org.apache.spark.sql.internal.SQLConf.class.getDeclaredField("settings");
        field.setAccessible(true);
        WatchedSettings settings =
            new WatchedSettings(this, (Map) field.get(conf), session.sharedState().conf());
        field.set(conf, settings);
        Field initial = session.getClass().getDeclaredField("initialSessionOptions");
        initial.setAccessible(true);
        initial.set(session, settings.own());
        return settings;
    }

    /** Waits for a question: key, value, and whether it is a setting of Spark's core. */
    public String next() throws Exception {
        current = (Question) questions.take();
        return current.text;
    }

    public void answer(String verdict) {
        current.complete(verdict);
    }

    Map ask(String key, String value, boolean core) throws Exception {
        Question question = new Question();
        question.text = json.writeValueAsString(new Object[] {key, value, Boolean.valueOf(core)});
        questions.add(question);
        return (Map) json.readValue((String) question.get(), Map.class);
    }

    static class Question extends CompletableFuture {
        String text;
    }
}
