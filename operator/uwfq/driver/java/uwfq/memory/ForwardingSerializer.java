package uwfq.memory;

import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import org.apache.spark.serializer.DeserializationStream;
import org.apache.spark.serializer.SerializationStream;
import org.apache.spark.serializer.SerializerInstance;
import scala.reflect.ClassTag;

/** A serializer that leaves everything to another, for subclasses that look at what it reads. */
class ForwardingSerializer extends SerializerInstance {
  private final SerializerInstance inner;

  ForwardingSerializer(SerializerInstance inner) {
    this.inner = inner;
  }

  @Override
  public <T> ByteBuffer serialize(T value, ClassTag<T> tag) {
    return inner.serialize(value, tag);
  }

  @Override
  public <T> T deserialize(ByteBuffer bytes, ClassTag<T> tag) {
    return inner.deserialize(bytes, tag);
  }

  @Override
  public <T> T deserialize(ByteBuffer bytes, ClassLoader loader, ClassTag<T> tag) {
    return inner.deserialize(bytes, loader, tag);
  }

  @Override
  public SerializationStream serializeStream(OutputStream stream) {
    return inner.serializeStream(stream);
  }

  @Override
  public DeserializationStream deserializeStream(InputStream stream) {
    return inner.deserializeStream(stream);
  }
}
