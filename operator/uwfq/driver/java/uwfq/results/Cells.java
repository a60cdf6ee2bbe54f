package uwfq.results;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.ArrayTransform;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Hex;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.expressions.MapFromArrays;
import org.apache.spark.sql.catalyst.expressions.MapKeys;
import org.apache.spark.sql.catalyst.expressions.MapValues;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression$;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.Substring;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructType;
import scala.Option;
import scala.runtime.AbstractFunction1;
import uwfq.spark.Internals;
import uwfq.spark.Scala;
import uwfq.spark.Version;

/** Expressions that turn values into text of a bounded length. Tasks can run them. */
class Cells {
  static final Expression NULL = new Literal(null, DataTypes.StringType);

  /** One for each column, by position, since names and even ids may repeat. */
  static List<Expression> of(SparkPlan plan, int width) {
    Option<String> zone = Option.apply(plan.conf().sessionLocalTimeZone());
    List<Expression> cells = new ArrayList<>();
    for (Attribute column : Scala.list(plan.output())) {
      cells.add(text(new BoundReference(cells.size(), column.dataType(), true), zone, width));
    }
    return cells;
  }

  /** Whether a cell of this type is a short piece of generated code that reads its value once. */
  static boolean plain(DataType type) {
    return type instanceof AtomicType && !type.existsRecursively(new NeedsHelp<DataType>());
  }

  static Expression number(int value) {
    return new Literal(Integer.valueOf(value), DataTypes.IntegerType);
  }

  static Expression number(long value) {
    return new Literal(Long.valueOf(value), DataTypes.LongType);
  }

  static NamedExpression named(Expression value, String name) {
    return new Alias(
        value,
        name,
        NamedExpression$.MODULE$.newExprId(),
        Scala.<String>none(),
        Option.<Metadata>empty(),
        Scala.<String>none());
  }

  private static Expression text(Expression value, Option<String> zone, int width) {
    if (value.dataType() instanceof BinaryType) {
      return new Hex(new Substring(value, number(1), number(width / 2)));
    }
    Expression text = new Cast(castable(value), DataTypes.StringType, zone);
    return new Substring(text, number(1), number(width));
  }

  /** A cast refuses spatial types, and reads bytes as UTF-8. So those become text before it. */
  private static Expression castable(Expression value) {
    DataType type = value.dataType();
    if (!type.existsRecursively(new NeedsHelp<DataType>())) {
      return value;
    }
    if (type instanceof ArrayType) {
      DataType element = ((ArrayType) type).elementType();
      NamedLambdaVariable item =
          new NamedLambdaVariable(
              "item", element, true, NamedExpression$.MODULE$.newExprId(), new AtomicReference<>());
      return new ArrayTransform(value, new LambdaFunction(castable(item), Scala.one(item), false));
    }
    if (type instanceof MapType) {
      return new MapFromArrays(castable(new MapKeys(value)), castable(new MapValues(value)));
    }
    if (type instanceof StructType) {
      List<Expression> parts = new ArrayList<>();
      for (int index = 0; index < ((StructType) type).fields().length; index++) {
        parts.add(Literal$.MODULE$.apply("field" + index));
        parts.add(castable(new GetStructField(value, index, Option.empty())));
      }
      Expression struct = new CreateNamedStruct(Scala.seq(parts));
      return new If(new IsNull(value), new Literal(null, struct.dataType()), struct);
    }
    return type instanceof BinaryType ? new Hex(value) : spatial(value);
  }

  /** As spark-sql prints it, or as hexadecimal WKB on a Spark that has no text for it. */
  private static Expression spatial(Expression value) {
    String prefix = value.dataType().typeName().startsWith("geometry") ? "stGeom" : "stGeog";
    boolean text = Version.HAS_SPATIAL_TEXT;
    Object[] arguments = {
      Internals.SPATIAL_FUNCTIONS.type(),
      text ? DataTypes.StringType : DataTypes.BinaryType,
      text ? prefix + "AsEwkt" : "stAsBinary",
      Scala.one(value),
      Scala.none(),
      Boolean.TRUE,
      Boolean.TRUE,
      Boolean.TRUE,
      Option.empty()
    };
    try {
      // By reflection, or Spark 3.5, whose constructor is shorter, could not compile this.
      Expression call = (Expression) Version.construct(StaticInvoke.class.getName(), arguments);
      return text ? call : new Hex(call);
    } catch (Exception error) {
      throw new IllegalStateException(error);
    }
  }

  static class NeedsHelp<T> extends AbstractFunction1<T, Object> {
    @Override
    public Object apply(T type) {
      String name = ((DataType) type).typeName();
      return Boolean.valueOf(
          type instanceof BinaryType
              || name.startsWith("geometry")
              || name.startsWith("geography"));
    }
  }
}
