package uwfq.connect;

import static org.junit.jupiter.api.Assertions.*;

import org.apache.spark.connect.proto.ExecutePlanRequest;
import org.apache.spark.connect.proto.Relation;
import org.junit.jupiter.api.Test;

class PlanOutlineTest {
  private static PlanOutline outline(Relation.Builder root) {
    ExecutePlanRequest.Builder request = ExecutePlanRequest.newBuilder().setSessionId("session");
    request.getPlanBuilder().setRoot(root);
    return new PlanOutline(request.build());
  }

  @Test
  void itHasKindsAndNamesAndNoLiteralOrId() {
    Relation.Builder root = Relation.newBuilder();
    root.getFilterBuilder().getInputBuilder().getSqlBuilder().setQuery("TABLE t");
    root.getFilterBuilder().getConditionBuilder().getLiteralBuilder().setString("secret");
    assertEquals("filter sql (TABLE t) ", outline(root).outline.toString());
    assertEquals("TABLE t", outline(root).sql);
  }

  @Test
  void aHugeQueryIsCut() {
    Relation.Builder root = Relation.newBuilder();
    root.getSqlBuilder().setQuery("x".repeat(1_000_000));
    assertEquals(20_000, outline(root).sql.length());
  }
}
