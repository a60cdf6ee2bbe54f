package uwfq.spark;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import scala.collection.JavaConverters;

/** Collections to and from Scala's, in a form that Scala 2.12 and 2.13 both have. */
@SuppressWarnings({"deprecation", "unchecked"})
public final class Scala {
  private Scala() {}

  public static <T> List<T> list(scala.collection.Iterable<T> items) {
    return new ArrayList<T>(JavaConverters.asJavaCollection(items));
  }

  public static <T> scala.collection.immutable.List<T> seq(List<T> items) {
    return JavaConverters.asScalaIterator(items.iterator()).toList();
  }

  public static <T> scala.collection.immutable.List<T> none() {
    return seq(new ArrayList<T>());
  }

  public static <T> scala.collection.immutable.List<T> one(T item) {
    return seq(java.util.Collections.singletonList(item));
  }

  public static <V> scala.collection.immutable.Map<String, V> map(Map<String, V> entries) {
    scala.collection.immutable.Map<String, V> map = new scala.collection.immutable.ListMap<>();
    for (String key : entries.keySet()) {
      map = (scala.collection.immutable.Map<String, V>) map.updated(key, entries.get(key));
    }
    return map;
  }
}
