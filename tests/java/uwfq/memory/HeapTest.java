package uwfq.memory;

import static org.junit.jupiter.api.Assertions.*;

import java.util.Random;
import java.util.concurrent.locks.LockSupport;
import java.util.zip.Deflater;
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

  @Test
  void garbageIsNotCountedAsLiveWhileAnotherThreadCompresses() throws Exception {
    Thread compressor = new Thread(HeapTest::compressUntilInterrupted);
    compressor.start();
    try {
      for (int round = 0; round < 30; round++) {
        byte[][][] held = {new byte[200][100_000]};
        long before = heap.live();
        held[0] = null;
        assertTrue(before - heap.live() > 10 * Heap.MIB, "round " + round);
      }
    } finally {
      compressor.interrupt();
      compressor.join();
    }
  }

  private static void compressUntilInterrupted() {
    byte[] noise = new byte[32_768];
    byte[] compressed = new byte[2 * noise.length];
    new Random(1).nextBytes(noise);
    Deflater deflater = new Deflater();
    while (!Thread.interrupted()) {
      deflater.reset();
      deflater.setInput(noise);
      deflater.finish();
      deflater.deflate(compressed);
      LockSupport.parkNanos(Heap.SECOND / 2000);
    }
    deflater.end();
  }
}
