package uwfq.sql;

import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.parser.ParameterContext;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.parser.ParserInterface;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.codehaus.janino.SimpleCompiler;
import org.objenesis.ObjenesisHelper;
import scala.collection.mutable.Buffer;
import scala.runtime.AbstractFunction2;
import uwfq.spark.Internals;
import uwfq.spark.Member;

/**
 * Carries a statement's parameters past the parsers of extensions, to Spark's own.
 *
 * <p>From 4.1 on Spark binds them as it parses. An extension that was written for an earlier Spark,
 * as Delta's is, passes on only the text. So a relay stands on each side of the extensions.
 */
public class ParameterRelay<S, P> extends AbstractFunction2<S, P, Object> {
  static final ThreadLocal<ParameterContext> GIVEN = new ThreadLocal<>();
  static final ThreadLocal<Exception> FAILURE = new ThreadLocal<>();

  private final Class<?> kind;
  private final boolean inner;

  /** Installs both relays, if an extension has a parser. */
  @SuppressWarnings("unchecked")
  public ParameterRelay(SparkSessionExtensions extensions) throws Exception {
    this(compile(), false);
    Buffer<Object> builders = (Buffer<Object>) Internals.PARSERS.get(extensions);
    if (!builders.isEmpty()) {
      builders.insert(0, new ParameterRelay<S, P>(kind, true));
      builders.insert(builders.size(), this);
    }
  }

  private ParameterRelay(Class<?> kind, boolean inner) {
    this.kind = kind;
    this.inner = inner;
  }

  @Override
  public Object apply(S session, P parser) {
    Parser relay = (Parser) ObjenesisHelper.newInstance(kind);
    relay.next = (ParserInterface) parser;
    relay.inner = inner;
    return relay;
  }

  /** Each version of Spark has other methods to pass on, and a Proxy would wrap their errors. */
  private static Class<?> compile() throws Exception {
    StringBuilder source =
        new StringBuilder("public class Whole extends uwfq.sql.ParameterRelay.Parser {");
    for (Method method : ParserInterface.class.getMethods()) {
      // All of these take one text. The compiler says so if a new one does not.
      if (!Modifier.isStatic(method.getModifiers()) && !method.getName().startsWith("parsePlan")) {
        source.append(
            String.format(
                "public %s %2$s(String text) %3$s { return next.%2$s(text); }",
                method.getReturnType().getName(),
                method.getName(),
                method.getExceptionTypes().length == 0
                    ? ""
                    : "throws " + method.getExceptionTypes()[0].getName()));
      }
    }
    SimpleCompiler compiler = new SimpleCompiler();
    compiler.setParentClassLoader(Parser.class.getClassLoader());
    compiler.cook(source + "}");
    return compiler.getClassLoader().loadClass("Whole");
  }

  public abstract static class Parser implements ParserInterface {
    public ParserInterface next;
    boolean inner;

    public Parser() {}

    @Override
    public LogicalPlan parsePlan(String text) throws ParseException {
      if (!inner || GIVEN.get() == null) {
        return next.parsePlan(text);
      }
      try {
        return next.parsePlanWithParameters(text, (ParameterContext) GIVEN.get());
      } catch (Exception error) {
        FAILURE.set(error);
        throw Member.rethrow(error);
      }
    }

    @Override
    public LogicalPlan parsePlanWithParameters(String text, ParameterContext parameters)
        throws ParseException {
      if (inner) {
        return next.parsePlanWithParameters(text, parameters);
      }
      ParameterContext before = (ParameterContext) GIVEN.get();
      GIVEN.set(parameters);
      try {
        return next.parsePlanWithParameters(text, parameters);
      } catch (Exception error) {
        // Delta turns Spark's word for an unbound parameter into an internal error.
        throw Member.rethrow(FAILURE.get() == null ? error : (Exception) FAILURE.get());
      } finally {
        GIVEN.set(before);
        FAILURE.remove();
      }
    }
  }
}
