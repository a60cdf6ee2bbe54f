package uwfq.writes;

import static org.junit.jupiter.api.Assertions.*;

import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import org.apache.spark.SparkException;
import org.junit.jupiter.api.Test;

class WriteLocksTest {
  private volatile List<String> order = List.of();
  private final WriteLocks locks =
      new WriteLocks(
          new WriteLocks.Scheduling() {
            @Override
            public int position(WriteLocks.Lock lock) {
              return order.contains(lock.owner) ? order.indexOf(lock.owner) : order.size();
            }

            @Override
            public void waits(WriteLocks.Lock lock, List<WriteLocks.Lock> ahead) {}
          });

  private static class Write extends WriteLocks.Lock {
    volatile boolean writing = true;

    Write(String account, String target) {
      super(account, new Object(), List.of(target));
    }

    @Override
    boolean isWriting() {
      return writing;
    }
  }

  private Write hold(String account, String target) throws Exception {
    Write write = new Write(account, target);
    assertEquals(List.of(), locks.acquire(write));
    return write;
  }

  /** Returns once the work, on a thread of its own, waits for a lock. */
  private static <T> FutureTask<T> waiting(Callable<T> work) {
    FutureTask<T> task = new FutureTask<>(work);
    Thread thread = new Thread(task);
    thread.setDaemon(true);
    thread.start();
    while (thread.getState() != Thread.State.TIMED_WAITING) {
      assertFalse(task.isDone(), "it did not wait");
      Thread.yield();
    }
    return task;
  }

  @Test
  void aFolderOverlapsWhatIsInsideItAndNotItsNamesakes() {
    assertTrue(WriteLocks.overlap(List.of("/t/"), List.of("/u/", "/t/day=1/")));
    assertTrue(WriteLocks.overlap(List.of("/t/day=1/"), List.of("/t/")));
    assertFalse(WriteLocks.overlap(List.of("/t/"), List.of("/t2/")));
  }

  @Test
  void aWriterWaitsAndLearnsWhatWasWrittenMeanwhile() throws Exception {
    Write first = hold("ana", "/t/day=1/");
    FutureTask<List<String>> second = waiting(() -> locks.acquire(new Write("bo", "/t/")));
    hold("cy", "/u/");
    first.writing = false;
    assertEquals(List.of("/t/day=1/"), second.get());
  }

  @Test
  void laterWritersQueueBehindOneThatWaitsButTheHolderDoesNot() throws Exception {
    hold("ana", "/t/day=1/");
    waiting(() -> locks.acquire(new Write("bo", "/t/")));
    FutureTask<List<String>> third = waiting(() -> locks.acquire(new Write("cy", "/t/day=2/")));
    hold("ana", "/t/day=3/");
    locks.dismiss("bo");
    assertEquals(List.of(), third.get());
  }

  @Test
  void theMostUrgentWaiterGoesNext() throws Exception {
    Write first = hold("ana", "/t/");
    FutureTask<List<String>> second = waiting(() -> locks.acquire(new Write("bo", "/t/")));
    FutureTask<List<String>> third = waiting(() -> locks.acquire(new Write("cy", "/t/")));
    order = List.of("cy", "bo");
    first.writing = false;
    third.get();
    assertFalse(second.isDone());
    locks.dismiss("bo");
  }

  @Test
  void writesShareAFolderIfBothAppendOrTheirPartitionsAreApart() {
    Sharing replacesDay = new Sharing("/t", "day=1/", false);
    assertTrue(new Sharing("/t", "", true).allows(new Sharing("/t", "day=1/", true)));
    assertTrue(replacesDay.allows(new Sharing("/t", "day=11/", false)));
    assertFalse(replacesDay.allows(new Sharing("/t", "day=1/hour=2/", true)));
    assertFalse(replacesDay.allows(new Sharing("/t", "", true)));
    assertFalse(new Sharing("/t/day=2", "", true).allows(new Sharing("/t", "", true)));
  }

  @Test
  void aDismissedJobStopsWaitingAndStartsNoOtherWrite() throws Exception {
    hold("ana", "/t/");
    FutureTask<List<String>> second = waiting(() -> locks.acquire(new Write("bo", "/t/")));
    locks.dismiss("bo");
    assertInstanceOf(
        SparkException.class, assertThrows(ExecutionException.class, second::get).getCause());
    assertThrows(SparkException.class, () -> hold("bo", "/u/"));
  }

  @Test
  void theWriteThatWouldCloseACircleFails() throws Exception {
    Write outer = hold("ana", "/a/");
    FutureTask<List<String>> other =
        waiting(
            () -> {
              hold("bo", "/b/");
              return locks.acquire(new Write("bo", "/a/"));
            });
    SparkException refusal = assertThrows(SparkException.class, () -> hold("ana", "/b/"));
    assertTrue(refusal.getMessage().contains("waits for a write of this job"));
    outer.writing = false;
    assertEquals(List.of("/a/"), other.get());
  }
}
