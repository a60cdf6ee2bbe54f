package uwfq;

import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.parser.NamedParameterContext;
import org.apache.spark.sql.catalyst.plans.logical.CompoundBody;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.scripting.SqlScriptingExecution;
import org.apache.spark.unsafe.Platform;
import scala.Option;
import scala.collection.immutable.Map$;
import scala.runtime.AbstractFunction0;
import scala.runtime.BoxedUnit;

/**
 * Runs BEGIN ... END with Spark's interpreter, where session.sql() would collect every query of
 * the script whole. It compiles on Spark 4.1 and later.
 */
public class Scripts {
    private final Statements statements;

    public Scripts(Statements statements) {
        this.statements = statements;
    }

    /** As Statements.run. The session must be the active one. */
    public String run(SparkSession session, String text, Map arguments, int count,
            WholeResult whole) throws Exception {
        scala.collection.immutable.Map none = Map$.MODULE$.empty();
        scala.collection.immutable.Map values = none;
        if (arguments != null) {
            for (Object name : arguments.keySet()) {
                Object value = Literal$.MODULE$.apply(arguments.get(name));
                values = (scala.collection.immutable.Map) values.updated(name, value);
            }
        }
        Object plan = session.sessionState().sqlParser()
            .parsePlanWithParameters(text, new NamedParameterContext(values));
        if (!(plan instanceof CompoundBody)) {
            return statements.run(session, text, arguments, count, whole);
        }
        SqlScriptingExecution script =
            new SqlScriptingExecution((CompoundBody) plan, session, none);
        return (String) script.withContextManager(new Queries(statements, script, count, whole));
    }

    /** Gives the answer of the last query that did not fail. */
    static class Queries extends AbstractFunction0 {
        final Statements statements;
        final SqlScriptingExecution script;
        final int count;
        final WholeResult whole;
        String answer = "[[], []]";

        Queries(Statements statements, SqlScriptingExecution script, int count,
                WholeResult whole) {
            this.statements = statements;
            this.script = script;
            this.count = count;
            this.whole = whole;
        }

        public Object apply() {
            for (Option next = script.getNextResult(); next.isDefined(); ) {
                script.withErrorHandling(new Query(this, (Dataset) next.get()));
                next = script.getNextResult();
            }
            return answer;
        }
    }

    static class Query extends AbstractFunction0 {
        private final Queries all;
        private final Dataset rows;

        Query(Queries all, Dataset rows) {
            this.all = all;
            this.rows = rows;
        }

        public Object apply() {
            try {
                all.answer = all.statements.answer(rows.queryExecution(), all.count, all.whole);
            } catch (Exception error) {
                // As it is, for the script's handlers to match.
                Platform.throwException(error);
            }
            return BoxedUnit.UNIT;
        }
    }
}
