package uwfq.sql;

import java.util.HashMap;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.parser.NamedParameterContext;
import org.apache.spark.sql.catalyst.plans.logical.CompoundBody;
import org.apache.spark.sql.scripting.SqlScriptingExecution;
import scala.Option;
import scala.runtime.AbstractFunction0;
import scala.runtime.BoxedUnit;
import uwfq.results.WholeResult;
import uwfq.spark.Member;
import uwfq.spark.Scala;

/**
 * Runs BEGIN ... END with Spark's interpreter, where session.sql() would collect every query in it
 * whole. It compiles on Spark 4.1 and later.
 */
public class CompoundStatements extends Statements {
  public CompoundStatements(int characters) {
    super(characters);
  }

  /** Gives the answer of the last query that did not fail. The session must be the active one. */
  @Override
  public String run(
      SparkSession session,
      String text,
      Map<String, Object> arguments,
      final int count,
      final WholeResult whole)
      throws Exception {
    Map<String, Expression> values = new HashMap<>();
    if (arguments != null) {
      for (String name : arguments.keySet()) {
        values.put(name, Literal$.MODULE$.apply(arguments.get(name)));
      }
    }
    Object plan =
        session
            .sessionState()
            .sqlParser()
            .parsePlanWithParameters(text, new NamedParameterContext(Scala.map(values)));
    if (!(plan instanceof CompoundBody)) {
      return super.run(session, text, arguments, count, whole);
    }
    final SqlScriptingExecution block =
        new SqlScriptingExecution(
            (CompoundBody) plan,
            (org.apache.spark.sql.classic.SparkSession) session,
            Scala.map(new HashMap<String, Expression>()));
    final String[] last = {"[[], []]"};
    block.withContextManager(
        new AbstractFunction0<Object>() {
          @Override
          public Object apply() {
            for (Option<?> next = block.getNextResult();
                next.isDefined();
                next = block.getNextResult()) {
              read(block, (Dataset<?>) next.get(), count, whole, last);
            }
            return null;
          }
        });
    return last[0];
  }

  void read(
      SqlScriptingExecution block,
      final Dataset<?> rows,
      final int count,
      final WholeResult whole,
      final String[] last) {
    block.withErrorHandling(
        new AbstractFunction0<BoxedUnit>() {
          @Override
          public BoxedUnit apply() {
            try {
              last[0] = answer(rows.queryExecution(), count, whole);
            } catch (Exception error) {
              // As it is, for the block's handlers to match.
              throw Member.rethrow(error);
            }
            return BoxedUnit.UNIT;
          }
        });
  }
}
