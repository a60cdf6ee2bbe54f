package uwfq.bridge;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;

/** Messages to the driver's Python process, as JSON arrays in a named pipe. See channel.py. */
public class Channel {
  public static final ObjectMapper JSON = new ObjectMapper();

  private final OutputStream pipe;
  private final AtomicLong numbers = new AtomicLong();
  private final Map<Long, CompletableFuture<String>> questions = new ConcurrentHashMap<>();

  public Channel(String path) throws IOException {
    pipe = new FileOutputStream(path);
  }

  /** The first field says what the message is, and so what the others are. */
  public synchronized void send(Object... message) {
    try {
      pipe.write((JSON.writeValueAsString(message) + "\n").getBytes(StandardCharsets.UTF_8));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  /** Sends a number and these arguments, and waits for the JSON object that answers it. */
  public Map<?, ?> ask(Object... arguments) throws Exception {
    Long id = Long.valueOf(numbers.incrementAndGet());
    CompletableFuture<String> answer = new CompletableFuture<>();
    questions.put(id, answer);
    send(id, arguments);
    return (Map<?, ?>) JSON.readValue((String) answer.get(), Map.class);
  }

  public void answer(long id, String json) {
    ((CompletableFuture<String>) questions.remove(Long.valueOf(id))).complete(json);
  }
}
