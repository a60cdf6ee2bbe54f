package uwfq.writes;

import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.SparkException;
import org.slf4j.LoggerFactory;

/**
 * Who writes where. Jobs whose writes conflict take turns, the most urgent first.
 *
 * <p>Nobody gives a lock back: it is over once its write is, however that ended.
 */
class WriteLocks {
  private static final long POLL_MILLIS = 50;
  private static final int REMEMBERED = 10000;

  private final List<Lock> locks = new ArrayList<>();
  private final Set<Object> dismissed = new LinkedHashSet<>();

  private final Scheduling scheduling;

  WriteLocks(Scheduling scheduling) {
    this.scheduling = scheduling;
  }

  /** Whether a target of one list lies within one of the other. */
  static boolean overlap(List<String> some, List<String> others) {
    for (String one : some) {
      for (String other : others) {
        if (one.startsWith(other) || other.startsWith(one)) {
          return true;
        }
      }
    }
    return false;
  }

  /** The job starts no further write, and stops waiting for one. */
  synchronized void dismiss(String account) {
    dismissed.add(account);
    if (dismissed.size() > REMEMBERED) {
      dismissed.remove(dismissed.iterator().next());
    }
    dropEnded(null);
    notifyAll();
  }

  /** The lock that this write has been granted, or null. */
  synchronized Lock heldFor(Object write) {
    for (Lock lock : locks) {
      if (lock.granted && lock.write.equals(write)) {
        return lock;
      }
    }
    return null;
  }

  /** Returns once it is this lock's turn, with the targets that others wrote meanwhile. */
  synchronized List<String> acquire(Lock lock) throws SparkException, InterruptedException {
    dropEnded(lock.write);
    locks.add(lock);
    try {
      while (mustWait(lock)) {
        wait(POLL_MILLIS);
      }
      lock.granted = true;
      for (Lock other : locks) {
        if (!other.granted && other.conflictsWith(lock)) {
          other.written.addAll(lock.targets);
        }
      }
      return new ArrayList<String>(lock.written);
    } finally {
      report(lock, new ArrayList<Lock>(), 0);
      if (!lock.granted) {
        locks.remove(lock);
      }
    }
  }

  private boolean mustWait(Lock lock) throws SparkException {
    if (dismissed.contains(lock.owner)) {
      throw new SparkException("The job has ended, and may start no further write.");
    }
    dropEnded(null);
    // The order may change at any time, and must not while a circle is looked for.
    for (Lock each : locks) {
      each.position = each.granted ? 0 : scheduling.position(each);
    }
    if (waitsFor(lock, lock.thread, new ArrayList<Lock>())) {
      throw new SparkException(
          "Cannot write "
              + lock.targets.get(0)
              + ": another job is"
              + " writing there, and waits for a write of this job. Run one after the other.");
    }
    List<Lock> ahead = ahead(lock);
    int holders = 0;
    for (Lock other : ahead) {
      if (other.granted) {
        lock.written.addAll(other.targets);
        holders++;
      }
    }
    report(lock, ahead, holders);
    return !ahead.isEmpty();
  }

  private void report(Lock lock, List<Lock> ahead, int holders) {
    if (!ahead.equals(lock.reported) || holders != lock.reportedHolders) {
      if (lock.reported.isEmpty()) {
        LoggerFactory.getLogger(WriteLocks.class)
            .warn("Waiting for another job's write to " + lock.targets.get(0));
      }
      lock.reported = ahead;
      lock.reportedHolders = holders;
      scheduling.waits(lock, ahead);
    }
  }

  /** A job that is writing does not queue behind those that may be waiting for it. */
  private List<Lock> ahead(Lock lock) {
    boolean writing = false;
    for (Lock other : locks) {
      writing |= other.granted && other.owner.equals(lock.owner);
    }
    List<Lock> ahead = new ArrayList<>();
    boolean earlier = true;
    for (Lock other : locks) {
      earlier &= other != lock;
      boolean first = other.position < lock.position || other.position == lock.position && earlier;
      if ((other.granted || first && !writing) && lock.conflictsWith(other)) {
        ahead.add(other);
      }
    }
    return ahead;
  }

  /** Only a write within a write can close a circle. */
  private boolean waitsFor(Lock lock, Thread thread, List<Lock> seen) {
    seen.add(lock);
    for (Lock holder : ahead(lock)) {
      if (holder.thread == thread) {
        return true;
      }
      for (Lock next : locks) {
        if (next.thread == holder.thread
            && !next.granted
            && !seen.contains(next)
            && waitsFor(next, thread, seen)) {
          return true;
        }
      }
    }
    return false;
  }

  /** A write that begins again, as a thread's next saveAsTable does, has also ended. */
  private void dropEnded(Object beginning) {
    for (Iterator<Lock> each = locks.iterator(); each.hasNext(); ) {
      Lock lock = (Lock) each.next();
      if (lock.granted && (lock.write.equals(beginning) || !lock.isWriting())) {
        each.remove();
      }
    }
  }

  /** What ties the locks to the order of jobs. */
  interface Scheduling {
    /** Of the lock's job in the order. */
    int position(Lock lock);

    /** Those that the lock now waits for; none once its wait is over. */
    void waits(Lock lock, List<Lock> ahead);
  }

  /** For one write of the thread that makes it. */
  abstract static class Lock {
    final Thread thread = Thread.currentThread();
    final Object owner;
    final Object write;
    final List<String> targets;
    final Set<String> written = new LinkedHashSet<>();

    /** Null if it needs its targets to itself. */
    Sharing sharing;

    String pool;
    boolean granted;
    int position;
    List<Lock> reported = new ArrayList<>();
    int reportedHolders;

    /** `write` tells this write from others. A thread without an account is its own owner. */
    Lock(String account, Object write, List<String> targets) {
      owner = account == null ? (Object) thread : account;
      this.write = write;
      this.targets = targets;
    }

    boolean conflictsWith(Lock other) {
      boolean shares = sharing != null && other.sharing != null && sharing.allows(other.sharing);
      return !shares && !owner.equals(other.owner) && overlap(targets, other.targets);
    }

    /** Called from any thread. */
    abstract boolean isWriting();
  }
}
