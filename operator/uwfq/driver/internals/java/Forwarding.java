package uwfq;

import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import org.apache.spark.serializer.DeserializationStream;
import org.apache.spark.serializer.SerializationStream;
import org.apache.spark.serializer.SerializerInstance;
import scala.reflect.ClassTag;

/** A serializer that leaves everything to another, for subclasses that look at what it reads. */
public class Forwarding extends SerializerInstance {
    private final SerializerInstance inner;

    public Forwarding(SerializerInstance inner) {
        this.inner = inner;
    }

    public ByteBuffer serialize(Object value, ClassTag tag) {
        return inner.serialize(value, tag);
    }

    public Object deserialize(ByteBuffer bytes, ClassTag tag) {
        return inner.deserialize(bytes, tag);
    }

    public Object deserialize(ByteBuffer bytes, ClassLoader loader, ClassTag tag) {
        return inner.deserialize(bytes, loader, tag);
    }

    public SerializationStream serializeStream(OutputStream stream) {
        return inner.serializeStream(stream);
    }

    public DeserializationStream deserializeStream(InputStream stream) {
        return inner.deserializeStream(stream);
    }
}
