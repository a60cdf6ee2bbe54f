package uwfq.writes;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import uwfq.bridge.Channel;
import uwfq.scheduling.Pools;

/** Orders waiting writers as their pools are ordered, and tells ranking.py who waits for whom. */
public class WaitReports implements WriteLocks.Scheduling {
  private final Pools pools;
  private final Channel channel;

  public WaitReports(Pools pools, Channel channel) {
    this.pools = pools;
    this.channel = channel;
  }

  @Override
  public int position(WriteLocks.Lock lock) {
    return pools.position(lock.pool);
  }

  @Override
  public void waits(WriteLocks.Lock lock, List<WriteLocks.Lock> ahead) {
    List<String> holders = new ArrayList<>();
    Set<Object> writers = new HashSet<>();
    for (WriteLocks.Lock other : ahead) {
      writers.add(other.owner);
      if (other.granted) {
        holders.add(other.owner.toString());
      }
    }
    String target = WriteTargets.describe(lock.targets);
    channel.send(lock.owner.toString(), lock.thread.getId(), target, writers.size(), holders);
  }
}
