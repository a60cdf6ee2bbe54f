package uwfq;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.QueryExecution;

/** Runs a statement of a SQL job, in one call from Python. */
public class Statements {
    private final ObjectMapper json = new ObjectMapper();
    private final int characters;

    public Statements(Integer characters) {
        this.characters = characters.intValue();
    }

    /** The names of its columns and up to `count` rows, as JSON. See FirstRows for `whole`. */
    public String run(SparkSession session, String text, Map arguments, int count,
            WholeResult whole) throws Exception {
        Map bound = arguments == null ? Collections.emptyMap() : arguments;
        return answer(session.sql(text, bound).queryExecution(), count, whole);
    }

    String answer(QueryExecution query, int count, WholeResult whole) throws Exception {
        String[] names = query.analyzed().schema().fieldNames();
        List rows = new FirstRows(query, count, characters, whole).read();
        return json.writeValueAsString(new Object[] {names, rows});
    }
}
