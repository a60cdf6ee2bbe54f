package uwfq.scripts;

import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.List;
import org.apache.spark.api.python.PythonAccumulatorV2;
import org.apache.spark.util.AccumulatorV2;

/**
 * Puts in files what Spark's one scheduler thread would otherwise wait for a script to read.
 *
 * <p>It is the script's accumulator. Tasks get the plain one that copyAndReset makes.
 */
public class Spool extends PythonAccumulatorV2 {
  private final File updates;
  private IOException failure;

  Spool(String updates) {
    super("localhost", 0, "");
    this.updates = new File(updates);
  }

  @Override
  public synchronized void merge(AccumulatorV2<byte[], List<byte[]>> other) {
    List<?> values = (List<?>) other.value();
    if (values.isEmpty()) {
      return;
    }
    try {
      append(values);
    } catch (IOException error) {
      failure = error;
    }
  }

  private void append(List<?> values) throws IOException {
    DataOutputStream out =
        new DataOutputStream(new BufferedOutputStream(new FileOutputStream(updates, true)));
    try {
      for (Object value : values) {
        out.writeInt(((byte[]) value).length);
        out.write((byte[]) value);
      }
    } finally {
      out.close();
    }
  }

  /** Moves the updates so far to that file. False if there are none. */
  public synchronized boolean takeUpdates(String file) throws IOException {
    if (failure != null) {
      throw new IOException("Accumulator updates were lost", failure);
    }
    return updates.renameTo(new File(file));
  }

  /** Saves all that one of Spark's result servers sends. Its address is a port or a path. */
  public void download(Object address, String secret, String file) throws IOException {
    SocketAddress server;
    if (address instanceof String) {
      server = UnixDomainSocketAddress.of((String) address);
    } else {
      server =
          new InetSocketAddress(InetAddress.getLoopbackAddress(), ((Number) address).intValue());
    }
    SocketChannel channel = SocketChannel.open(server);
    try {
      DataInputStream in = new DataInputStream(Channels.newInputStream(channel));
      if (secret != null) {
        DataOutputStream out = new DataOutputStream(Channels.newOutputStream(channel));
        out.writeInt(secret.length());
        out.writeBytes(secret);
        in.readFully(new byte[in.readInt()]);
      }
      Files.copy(in, Paths.get(file));
    } finally {
      channel.close();
    }
  }
}
