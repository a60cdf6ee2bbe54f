package uwfq.hints;

import static org.junit.jupiter.api.Assertions.*;

import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.catalyst.plans.logical.OneRowRelation;
import org.apache.spark.sql.internal.SQLConf;
import org.junit.jupiter.api.Test;

class HintsTest {
  private static final int CORES = 4;
  private static final long MIB = 1024 * 1024;

  private final Hints hints = new Hints();
  private final PlanInspection plan = new PlanInspection(new OneRowRelation(), true);
  private final SQLConf conf = new SQLConf();
  private final SparkConf application = new SparkConf(false);

  private Map<String, String> settings() {
    hints.mostTasks = 1000;
    return hints.settings(plan, conf, application, CORES);
  }

  private long tasksForFiles(long bytes) {
    plan.readsFiles = true;
    plan.fileBytes = plan.largestScan = bytes;
    return Math.round((double) bytes / Long.parseLong(settings().get(Hints.SPLIT)));
  }

  @Test
  void filesAreSplitIntoWholeWaves() {
    hints.scanTasks = 41;
    assertEquals(40, tasksForFiles(400 * MIB));
  }

  @Test
  void aSplitIsNeitherTinyNorOneOfTooMany() {
    hints.scanBytes = 1;
    assertEquals(64, tasksForFiles(MIB));
    assertEquals(1000, tasksForFiles(10_000 * MIB));
  }

  @Test
  void sparksOwnTasksStayIfTheyAreNearlyShortEnough() {
    hints.scanTasks = CORES + 1;
    plan.readsFiles = true;
    plan.fileBytes = plan.largestScan = 400 * MIB;
    assertEquals(Map.of(), settings());
  }

  @Test
  void aRangeGetsNoMoreTasksThanRows() {
    hints.scanTasks = 50;
    plan.rangeRows = 9;
    assertEquals(Map.of(Hints.LEAVES, "9"), settings());
  }

  @Test
  void shufflePartitionsAreOnlyEverRaised() {
    plan.shuffles = true;
    hints.shuffleTasks = 30;
    assertEquals(Map.of(Hints.FEWEST, "30", Hints.SMALLEST, "1024"), settings());
    hints.shuffleTasks = 300;
    assertEquals("300", settings().get(Hints.SHUFFLES));
  }

  @Test
  void aJobsOwnSettingBeatsAHintAndTheApplicationsDoesNot() {
    plan.shuffles = true;
    hints.shuffleTasks = 300;
    conf.setConfString(Hints.SHUFFLES, "8");
    assertEquals(Map.of(), settings());
    application.set(Hints.SHUFFLES, "8");
    assertEquals("300", settings().get(Hints.SHUFFLES));
  }
}
