package uwfq;

import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.parser.ParameterContext;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.unsafe.Platform;
import org.codehaus.janino.SimpleCompiler;
import scala.collection.mutable.Buffer;
import scala.runtime.AbstractFunction2;

/**
 * Carries a statement's parameters past the parsers of extensions, to Spark's own.
 *
 * From 4.1 on Spark binds them as it parses. An extension that was written for an earlier Spark,
 * as Delta's is, passes on only the text. So a relay stands on each side of the extensions.
 */
public class Parameters {
    public Parameters(SparkSessionExtensions extensions) throws Exception {
        Buffer builders = (Buffer) FieldUtils.readField(extensions, "parserBuilders", true);
        if (!builders.isEmpty()) {
            Class relay = compileRelay();
            ThreadLocal given = new ThreadLocal();
            builders.insert(0, new Builder(relay, given, true));
            extensions.injectParser(new Builder(relay, given, false));
        }
    }

    /** Each version of Spark has other methods, and a Proxy would wrap their errors. */
    private static Class compileRelay() throws Exception {
        StringBuilder source =
            new StringBuilder("public class Whole extends uwfq.Parameters.Relay {");
        for (Method method : ParserInterface.class.getMethods()) {
            if (Modifier.isStatic(method.getModifiers()) || method.getName().startsWith("parsePlan")) {
                continue;
            }
            String declared = "";
            String passed = "";
            for (int index = 0; index < method.getParameterCount(); index++) {
                String comma = index == 0 ? "" : ", ";
                declared += comma + method.getParameterTypes()[index].getName() + " a" + index;
                passed += comma + "a" + index;
            }
            source.append("public " + method.getReturnType().getName() + " " + method.getName()
                + "(" + declared + ")");
            for (int index = 0; index < method.getExceptionTypes().length; index++) {
                source.append((index == 0 ? " throws " : ", ")
                    + method.getExceptionTypes()[index].getName());
            }
            source.append("{ return next." + method.getName() + "(" + passed + "); }");
        }
        SimpleCompiler compiler = new SimpleCompiler();
        compiler.setParentClassLoader(Relay.class.getClassLoader());
        compiler.cook(source + "}");
        return compiler.getClassLoader().loadClass("Whole");
    }

    static class Builder extends AbstractFunction2 {
        final Class kind;
        final ThreadLocal given;
        final boolean inner;

        Builder(Class kind, ThreadLocal given, boolean inner) {
            this.kind = kind;
            this.given = given;
            this.inner = inner;
        }

        public Object apply(Object session, Object parser) {
            Relay relay = (Relay) org.objenesis.ObjenesisHelper.newInstance(kind);
            relay.next = (ParserInterface) parser;
            relay.given = given;
            relay.inner = inner;
            return relay;
        }
    }

    public abstract static class Relay implements ParserInterface {
        public ParserInterface next;
        ThreadLocal given;
        boolean inner;

        public Relay() {}

        public LogicalPlan parsePlan(String text) throws ParseException {
            Statement statement = inner ? (Statement) given.get() : null;
            if (statement == null) {
                return next.parsePlan(text);
            }
            try {
                return next.parsePlanWithParameters(text, statement.parameters);
            } catch (Exception error) {
                statement.error = error;
                Platform.throwException(error);
                return null;
            }
        }

        public LogicalPlan parsePlanWithParameters(String text, ParameterContext parameters)
                throws ParseException {
            if (inner) {
                return next.parsePlanWithParameters(text, parameters);
            }
            Object before = given.get();
            Statement statement = new Statement();
            statement.parameters = parameters;
            given.set(statement);
            try {
                return next.parsePlanWithParameters(text, parameters);
            } catch (Exception error) {
                // Delta turns Spark's word for an unbound parameter into an internal error.
                Platform.throwException(statement.error == null ? error : statement.error);
                return null;
            } finally {
                given.set(before);
            }
        }
    }

    static class Statement {
        ParameterContext parameters;
        Exception error;
    }
}
