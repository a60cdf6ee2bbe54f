package uwfq.spark;

import static org.junit.jupiter.api.Assertions.*;

import org.junit.jupiter.api.Test;

class HeuristicsTest {
  private static String output(String committer, String folder) {
    return Heuristics.rddOutput(
        "Creating committer org.apache."
            + committer
            + "; job 3; output="
            + folder
            + "; dynamic=false");
  }

  @Test
  void anRddsFolderIsReadWhateverItsName() {
    for (String folder : new String[] {"s3a://b/t", "/a; output=b; dynamic=true\n/c"}) {
      assertEquals(folder, output("io.HadoopMapRedCommitProtocol", folder));
      assertEquals(folder, output("io.HadoopMapReduceCommitProtocol", folder));
    }
  }

  @Test
  void commandsAndWritesWithoutAFolderNameNone() {
    assertNull(output("sql.SQLHadoopMapReduceCommitProtocol", "/t"));
    assertNull(output("io.HadoopMapRedCommitProtocol", "null"));
  }
}
