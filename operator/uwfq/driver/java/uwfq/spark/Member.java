package uwfq.spark;

import java.lang.invoke.SerializedLambda;
import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.commons.lang3.reflect.MethodUtils;
import org.apache.spark.unsafe.Platform;
import org.objenesis.ObjenesisHelper;

/**
 * A class, field or method that the compiler cannot check, looked up by name when this is made.
 * Using one that was not found throws an error that names it.
 */
public final class Member {
  private final String owner;
  private final String name;
  private Class<?> type;
  private Field field;
  private Method method;
  private boolean found;

  /**
   * The name is a field's, `method(2)` with its number of parameters if that is fixed,
   * `$anonfun$method$` for the closures in a Scala method, or empty for the class itself.
   */
  public Member(ClassLoader loader, String owner, String name) {
    this.owner = owner;
    this.name = name;
    try {
      type = Class.forName(owner, false, loader);
      found = name.isEmpty() || lookUp();
    } catch (ReflectiveOperationException missing) {
      found = false;
    } catch (LinkageError missing) {
      found = false;
    }
  }

  public static Member of(String owner, String name) {
    return new Member(Member.class.getClassLoader(), owner, name);
  }

  public static Member spark(String owner, String name) {
    return of("org.apache.spark." + owner, name);
  }

  private boolean lookUp() throws NoSuchFieldException {
    if (!name.contains("(") && !name.startsWith("$anonfun$")) {
      field = type.getDeclaredField(name);
      return field.trySetAccessible();
    }
    for (Method each : type.getDeclaredMethods()) {
      if ((each.getName() + "(" + each.getParameterCount() + ")").startsWith(name)) {
        method = each;
        return method.trySetAccessible();
      }
    }
    return false;
  }

  public boolean isFound() {
    return found;
  }

  /** The class, or the one that declares the member. */
  public Class<?> type() {
    if (!found) {
      throw new IllegalStateException(this + " is missing");
    }
    return type;
  }

  /** The Scala `object` that declares the member. */
  public Object singleton() {
    return new Member(type().getClassLoader(), owner, "MODULE$").get(null);
  }

  public boolean isDeclaredBy(Object instance) {
    return found && type.isInstance(instance);
  }

  public boolean defines(SerializedLambda closure) {
    return closure.getImplMethodName().startsWith(name)
        && closure.getImplClass().replace('/', '.').equals(owner);
  }

  /** The instance is null for a static member, here and below. */
  public Object get(Object instance) {
    type();
    try {
      return field.get(instance);
    } catch (IllegalAccessException error) {
      throw rethrow(error);
    }
  }

  /** Also where the field is final. */
  public void set(Object instance, Object value) {
    type();
    try {
      if (!Modifier.isStatic(field.getModifiers())) {
        field.set(instance, value);
        return;
      }
      Object unsafe =
          FieldUtils.readStaticField(Class.forName("sun.misc.Unsafe"), "theUnsafe", true);
      Object offset = MethodUtils.invokeMethod(unsafe, "staticFieldOffset", new Object[] {field});
      Platform.putObjectVolatile(type, ((Long) offset).longValue(), value);
    } catch (ReflectiveOperationException error) {
      throw rethrow(error);
    }
  }

  public int arity() {
    return method.getParameterCount();
  }

  /** Throws what the method throws. */
  public Object call(Object instance, Object... arguments) {
    type();
    try {
      return method.invoke(instance, arguments);
    } catch (ReflectiveOperationException error) {
      throw rethrow(error instanceof InvocationTargetException ? error.getCause() : error);
    }
  }

  @Override
  public String toString() {
    return name.isEmpty() ? owner : owner + "." + name;
  }

  /** An instance of `kind` that no constructor has run on, with the fields of the original. */
  public static Object copy(Object original, Class<?> kind) throws IllegalAccessException {
    Object copy = ObjenesisHelper.newInstance(kind);
    for (Field each : original.getClass().getDeclaredFields()) {
      if (!Modifier.isStatic(each.getModifiers())) {
        each.setAccessible(true);
        each.set(copy, each.get(original));
      }
    }
    return copy;
  }

  /** Where a function was written and what it holds; null if it is no closure. */
  public static SerializedLambda closure(Object function) {
    try {
      Object form =
          function.getClass().isSynthetic()
              ? MethodUtils.invokeMethod(function, true, "writeReplace")
              : null;
      return (SerializedLambda) form;
    } catch (ReflectiveOperationException notSerializable) {
      return null;
    }
  }

  /** Throws it as it is, checked or not, as Scala would. */
  public static RuntimeException rethrow(Throwable error) {
    Platform.throwException(error);
    return null;
  }
}
