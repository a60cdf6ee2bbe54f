package uwfq.memory;

import static org.junit.jupiter.api.Assertions.*;

import org.apache.spark.SparkException;
import org.junit.jupiter.api.Test;

class HeapTest {
  private final Heap heap = new Heap();

  @Test
  void whatCanNeverFitIsRefusedAtOnceWithAdvice() {
    SparkException refusal =
        assertThrows(
            SparkException.class, () -> heap.claim(1, heap.most, this, "The rows", "Take fewer."));
    assertTrue(refusal.getMessage().matches("The rows would take over .* Take fewer."));
  }

  @Test
  void aSecondLargeClaimWaitsForTheFirstAndASmallOneDoesNot() throws Exception {
    heap.claim(heap.size / 2, 0, this, "", "");
    boolean[] granted = {false, false};
    Thread second =
        new Thread(
            () ->
                assertDoesNotThrow(
                    () -> {
                      heap.claim(heap.small, 0, this, "", "");
                      granted[0] = true;
                      heap.claim(heap.size / 2, 0, this, "", "");
                      granted[1] = true;
                    }));
    second.start();
    while (second.isAlive() && second.getState() != Thread.State.TIMED_WAITING) {
      Thread.yield();
    }
    assertArrayEquals(new boolean[] {true, false}, granted);
    heap.release(Thread.currentThread());
    second.join();
    assertTrue(granted[1]);
  }
}
