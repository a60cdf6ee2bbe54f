package uwfq.connect;

import java.util.concurrent.atomic.AtomicBoolean;
import org.sparkproject.connect.grpc.Attributes;
import org.sparkproject.connect.grpc.ServerCall;
import org.sparkproject.connect.grpc.ServerTransportFilter;

/** Follows whether each client's connection is still open. */
class Connections extends ServerTransportFilter {
  private static final Attributes.Key<AtomicBoolean> OPEN = Attributes.Key.create("uwfq-open");

  static AtomicBoolean of(ServerCall<?, ?> rpc) {
    return (AtomicBoolean) rpc.getAttributes().get(OPEN);
  }

  @Override
  public Attributes transportReady(Attributes connection) {
    return connection.toBuilder().set(OPEN, new AtomicBoolean(true)).build();
  }

  @Override
  public void transportTerminated(Attributes connection) {
    if (connection != null) {
      ((AtomicBoolean) connection.get(OPEN)).set(false);
    }
  }
}
