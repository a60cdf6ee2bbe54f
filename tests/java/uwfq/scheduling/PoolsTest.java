package uwfq.scheduling;

import static org.junit.jupiter.api.Assertions.*;

import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.scheduler.Pool;
import org.apache.spark.scheduler.Schedulable;
import org.apache.spark.scheduler.SchedulingMode;
import org.junit.jupiter.api.Test;

class PoolsTest {
  private final Pool root = new Pool("", SchedulingMode.FAIR(), 0, 0);
  private final Pools pools = new Pools(root);

  PoolsTest() {
    List.of("a", "b", "c").forEach(pools::create);
  }

  private Schedulable branch(String name) {
    return root.getSchedulableByName("uwfq-" + name);
  }

  private static Stream<String> attempts(Schedulable pool) {
    return pool.name().length() == 1
        ? Stream.of(pool.name())
        : pool.schedulableQueue().stream().flatMap(PoolsTest::attempts);
  }

  private String served(String branch) {
    return String.join(" ", attempts(branch(branch)).toList());
  }

  @Test
  void onlyOpenPoolsAreServedAndInTheirOrder() {
    pools.openRanked("a");
    pools.openRanked("c");
    assertEquals("", served("ranked"));
    pools.rank("c b a");
    assertEquals("c a", served("ranked"));
    pools.close("c");
    assertEquals("a", served("ranked"));
    assertEquals("a b c", served("registry"));
  }

  @Test
  void limitedPoolsShareTheirCoresAndASuspectAlwaysGetsOne() {
    Pool a = (Pool) root.schedulableNameToSchedulable().get("a");
    Pool b = (Pool) root.schedulableNameToSchedulable().get("b");
    Pool c = (Pool) root.schedulableNameToSchedulable().get("c");
    pools.limit("a b", 2, "b");
    a.increaseRunningTasks(1);
    assertTrue(pools.gate.admits(a));
    a.increaseRunningTasks(1);
    assertEquals(List.of(false, true, true), Stream.of(a, b, c).map(pools.gate::admits).toList());
    b.increaseRunningTasks(1);
    assertFalse(pools.gate.admits(b));
  }

  @Test
  void nothingBehindABarrierIsServedUntilItIsLifted() {
    List.of("a", "b", "c").forEach(pools::openRanked);
    pools.holdBehind("b");
    pools.rank("a b c");
    assertEquals("a b", served("ranked"));
    pools.holdBehind("");
    assertEquals("a b c", served("ranked"));
  }

  @Test
  void fairPoolsTieInOrderOfArrival() {
    pools.openForJob("c");
    pools.openForJob("a");
    List<String> holders =
        branch("jobs").schedulableQueue().stream().map(Schedulable::name).toList();
    assertEquals("c a", served("jobs"));
    assertTrue(holders.get(0).compareTo(holders.get(1)) < 0);
  }

  @Test
  void aGroupsPoolHoldsItsUsersPoolsAndGoesWithTheLastOfThem() {
    pools.openInGroup("a", "finance", 2000, "ana", 1000);
    pools.openInGroup("b", "finance", 2000, "bo", 1000);
    Schedulable group = branch("users").schedulableQueue().peek();
    assertEquals(List.of(2000, 2), List.of(group.weight(), group.schedulableQueue().size()));
    pools.close("a");
    assertEquals(1, group.schedulableQueue().size());
    pools.close("b");
    assertEquals(0, branch("users").schedulableQueue().size());
  }

  @Test
  void aUsersPoolGoesWithTheLastOfTheirAttempts() {
    pools.openInGroup("a", "", 1, "ana", 1000);
    pools.openInGroup("b", "", 1, "ana", 1000);
    pools.openInGroup("c", "", 1, "ana", 2000);
    assertEquals(
        List.of(1000, 2000),
        branch("users").schedulableQueue().stream().map(Schedulable::weight).toList());
    pools.close("a");
    pools.close("c");
    assertEquals(1, branch("users").schedulableQueue().size());
    pools.close("b");
    pools.close("b");
    assertEquals(0, branch("users").schedulableQueue().size());
  }
}
