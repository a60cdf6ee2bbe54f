package uwfq.spark;

import static org.junit.jupiter.api.Assertions.*;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

class MemberTest {
  static class Sample {
    private static final Object SHARED = new Object();
    private final Object own = "before";

    private String fail(String why) throws IOException {
      throw new IOException(why);
    }
  }

  private static Member member(String name) {
    return Member.of(Sample.class.getName(), name);
  }

  @Test
  void finalFieldsCanBeReplaced() {
    Sample sample = new Sample();
    member("own").set(sample, "after");
    member("SHARED").set(null, "other");
    assertEquals(
        List.of("after", "other"), List.of(member("own").get(sample), member("SHARED").get(null)));
  }

  @Test
  void aMethodsErrorIsNotWrapped() {
    assertEquals(
        "why",
        assertThrows(IOException.class, () -> member("fail(1)").call(new Sample(), "why"))
            .getMessage());
  }

  @Test
  void usingAMissingOneNamesIt() {
    for (Member missing :
        List.of(member("gone"), member("fail(2)"), member("fai("), Member.of("no.Such", ""))) {
      assertFalse(missing.isFound() || missing.isDeclaredBy(new Sample()));
      assertEquals(
          missing + " is missing",
          assertThrows(IllegalStateException.class, () -> missing.get(null)).getMessage());
    }
  }

  @Test
  void theInstalledSparkLacksNothing() throws Exception {
    assertEquals(List.of(), Internals.missing());
    assertEquals(List.of(), Internals.missingForConnect());
  }
}
