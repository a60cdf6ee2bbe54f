package uwfq.spark;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.databind.node.TextNode;
import java.io.IOException;
import java.lang.reflect.Field;
import java.util.BitSet;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.regex.Pattern;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.AsyncEventQueue;
import org.apache.spark.scheduler.SparkListenerEvent;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.util.JsonProtocol;

/**
 * Keeps values from Secrets out of Spark's UI and event log, by the rule of secrets/mask.py.
 *
 * <p>Spark's own redaction goes by the names of settings, and leaves plans' nodes, local properties
 * and errors alone. So this stands before the two queues' listeners, and gives them a masked copy
 * of an event that holds a value, made from its JSON as a history server makes it.
 */
public class MaskedEvents extends LinkedBlockingQueue<Object> {
  private static final long serialVersionUID = 1L;
  private static final int EDGE = 8;
  private static final ObjectMapper JSON = new ObjectMapper();

  /** Of the scheduler's events, those with a job's own text. */
  private static final Pattern WITH_TEXT =
      Pattern.compile(
          "(?!org.apache.spark.scheduler.).*|.*(Job(Start|End)|Stage(Submitted|Completed))");

  /** Fields by which listeners tell events apart. A value such as `spark` must not spoil them. */
  private static final Pattern STRUCTURE =
      Pattern.compile(
          "Event|Reason|Result|Task (Type|Info)|Accumul.*|Stack Trace|metrics|jobTags|jobGroupId"
              + "|.*(Id|ID|\\.id|\\.tags|\\.pool)");

  private static volatile String[] spellings = new String[0];
  private static boolean installed;

  private final transient LinkedBlockingQueue<Object> events;

  MaskedEvents(LinkedBlockingQueue<Object> events) {
    this.events = events;
  }

  /** Takes a JSON array of all that is to be masked from now on. */
  @SuppressWarnings("unchecked")
  public static synchronized void mask(SparkContext context, String json)
      throws IOException, IllegalAccessException {
    spellings = (String[]) JSON.readValue(json, String[].class);
    if (installed) {
      return;
    }
    for (Object each : (List<?>) Internals.BUS_QUEUES.get(context.listenerBus())) {
      AsyncEventQueue queue = (AsyncEventQueue) each;
      if (queue.name().equals("appStatus") || queue.name().equals("eventLog")) {
        Field field = queueField();
        field.set(queue, new MaskedEvents((LinkedBlockingQueue<Object>) field.get(queue)));
        // Its thread may be waiting in the original's take().
        queue.post(new Nothing());
      }
    }
    installed = true;
  }

  /** Its name differs between versions of Spark. */
  private static Field queueField() {
    for (Field field : AsyncEventQueue.class.getDeclaredFields()) {
      if (field.getType() == LinkedBlockingQueue.class && field.trySetAccessible()) {
        return field;
      }
    }
    throw new IllegalStateException("Secrets cannot be kept out of this Spark's UI");
  }

  @Override
  public boolean offer(Object event) {
    return events.offer(event);
  }

  @Override
  public void put(Object event) throws InterruptedException {
    events.put(event);
  }

  @Override
  public int size() {
    return events.size();
  }

  @Override
  public Object take() throws InterruptedException {
    SparkListenerEvent event = (SparkListenerEvent) events.take();
    if (spellings.length == 0 || !hasText(event)) {
      return event;
    }
    try {
      JsonNode tree = JSON.readTree(JsonProtocol.sparkEventToJsonString(event));
      JsonNode masked = masked(tree.deepCopy());
      return masked.equals(tree) ? event : JsonProtocol.sparkEventFromJson(masked.toString());
    } catch (Exception unreadable) {
      return new Nothing();
    }
  }

  private static boolean hasText(SparkListenerEvent event) {
    if (event instanceof SparkListenerTaskEnd) {
      return !((SparkListenerTaskEnd) event).taskInfo().successful();
    }
    return WITH_TEXT.matcher(event.getClass().getName()).matches();
  }

  private static JsonNode masked(Object value) {
    JsonNode node = (JsonNode) value;
    if (node.isTextual()) {
      return new TextNode(maskedText(node.textValue()));
    }
    for (int index = 0; node.isArray() && index < node.size(); index++) {
      ((ArrayNode) node).set(index, masked(node.get(index)));
    }
    Iterator<String> names = node.fieldNames();
    while (names.hasNext()) {
      String name = (String) names.next();
      if (!STRUCTURE.matcher(name).matches()) {
        ((ObjectNode) node).replace(name, masked(node.get(name)));
      }
    }
    return node;
  }

  private static String maskedText(String text) {
    BitSet hidden = new BitSet();
    for (String whole : spellings) {
      int edge = Math.min(EDGE, whole.length());
      cover(text, whole, 0, edge, hidden);
      cover(text, whole, whole.length() - edge, edge, hidden);
    }
    StringBuilder masked = new StringBuilder();
    int done = 0;
    while (hidden.nextSetBit(done) >= 0) {
      int start = hidden.nextSetBit(done);
      masked.append(text.substring(done, start)).append("***");
      done = hidden.nextClearBit(start);
    }
    return done == 0 ? text : masked.append(text.substring(done)).toString();
  }

  /** Wherever the text has this piece of `whole`: the piece, and all that matches around it. */
  private static void cover(String text, String whole, int from, int length, BitSet hidden) {
    String piece = whole.substring(from, from + length);
    for (int at = text.indexOf(piece); at >= 0; at = text.indexOf(piece, at + 1)) {
      int start = 0;
      while (text.regionMatches(at + start - 1, whole, from + start - 1, 1)) {
        start--;
      }
      int end = length;
      while (text.regionMatches(at + end, whole, from + end, 1)) {
        end++;
      }
      hidden.set(at + start, at + end);
    }
  }

  /** An event that no listener heeds. */
  public static class Nothing implements SparkListenerEvent {
    @Override
    public boolean logEvent() {
      return false;
    }
  }
}
