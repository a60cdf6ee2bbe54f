package uwfq.scripts;

import static org.junit.jupiter.api.Assertions.*;

import java.util.List;
import org.junit.jupiter.api.Test;

class FileBroadcastsTest {
  @Test
  void aFunctionGetsFilesFromBeforeAndAfterIt() {
    FileBroadcasts files = new FileBroadcasts();
    files.add(List.of("before"));
    List<Object> function = files.including(List.of("own"));
    for (int others = 0; others < 200; others++) {
      files.including(List.of("another's"));
    }
    files.add(List.of("after"));
    assertEquals(List.of("own", "before", "after"), function);
  }
}
