package uwfq;

import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.SparkException;
import org.apache.spark.sql.execution.SQLExecution;
import org.slf4j.LoggerFactory;

/**
 * Who writes where. Jobs whose places overlap take turns, in order of arrival.
 *
 * Nobody gives a lease back: it is over once its write is, however that ended. A job that waits
 * holds no core, so the holder runs whatever its rank.
 */
public class Leases {
    private static final int POLL_MILLIS = 50;
    private static final int REMEMBERED = 10000;

    private final List leases = new ArrayList();
    private final Set dismissed = new LinkedHashSet();

    /** The job starts no further write, and stops waiting for one. */
    synchronized void dismiss(String account) {
        dismissed.add(account);
        if (dismissed.size() > REMEMBERED) {
            dismissed.remove(dismissed.iterator().next());
        }
        dropEnded();
        notifyAll();
    }

    synchronized boolean covers(long execution) {
        for (Object each : leases) {
            if (((Lease) each).granted && ((Lease) each).execution == execution) {
                return true;
            }
        }
        return false;
    }

    /** Returns once it is this lease's turn, with the places that others wrote meanwhile. */
    synchronized List acquire(Lease lease) throws SparkException, InterruptedException {
        for (Iterator each = leases.iterator(); each.hasNext(); ) {
            if (lease.follows((Lease) each.next())) {
                each.remove();
            }
        }
        leases.add(lease);
        List written = new ArrayList();
        try {
            while (mustWait(lease, written)) {
                wait(POLL_MILLIS);
            }
            lease.granted = true;
            return written;
        } finally {
            if (!lease.granted) {
                leases.remove(lease);
            }
        }
    }

    private boolean mustWait(Lease lease, List written) throws SparkException {
        if (dismissed.contains(lease.account)) {
            throw new SparkException("The job has ended, and may start no further write.");
        }
        dropEnded();
        List ahead = ahead(lease);
        if (ahead.isEmpty()) {
            return false;
        }
        if (waitsFor(lease, lease.thread, new ArrayList())) {
            throw new SparkException("Cannot write " + lease.places.get(0) + ": another job is"
                + " writing there, and waits for a write of this job. Run one after the other.");
        }
        if (written.isEmpty()) {
            LoggerFactory.getLogger("uwfq.Leases")
                .warn("Waiting for another job's write to " + lease.places.get(0));
        }
        for (Object other : ahead) {
            for (Object place : ((Lease) other).places) {
                if (!written.contains(place)) {
                    written.add(place);
                }
            }
        }
        return true;
    }

    /** A job that is writing does not queue behind those that may be waiting for it. */
    private List ahead(Lease lease) {
        boolean writing = false;
        for (Object each : leases) {
            writing |= ((Lease) each).granted && ((Lease) each).account.equals(lease.account);
        }
        List ahead = new ArrayList();
        boolean earlier = true;
        for (Object each : leases) {
            Lease other = (Lease) each;
            earlier &= other != lease;
            if ((other.granted || earlier && !writing) && !other.account.equals(lease.account)
                    && Places.overlap(other.places, lease.places)) {
                ahead.add(other);
            }
        }
        return ahead;
    }

    /** Only a write within a write can close a circle. */
    private boolean waitsFor(Lease lease, Thread thread, List seen) {
        seen.add(lease);
        for (Object each : ahead(lease)) {
            Thread holder = ((Lease) each).thread;
            if (holder == thread) {
                return true;
            }
            for (Object other : leases) {
                Lease next = (Lease) other;
                if (next.thread == holder && !next.granted && !seen.contains(next)
                        && waitsFor(next, thread, seen)) {
                    return true;
                }
            }
        }
        return false;
    }

    private void dropEnded() {
        for (Iterator each = leases.iterator(); each.hasNext(); ) {
            Lease lease = (Lease) each.next();
            if (lease.granted && lease.ended()) {
                each.remove();
            }
        }
    }

    /** For a SQL execution, or, where Spark has none, for the time that a method is running. */
    static class Lease {
        final Thread thread = Thread.currentThread();
        final String account;
        final List places;
        long execution = -1;
        String method;
        boolean granted;

        Lease(String account, List places) {
            this.account = account == null ? thread.getName() : account;
            this.places = places;
        }

        boolean ended() {
            if (method == null) {
                return SQLExecution.getQueryExecution(execution) == null;
            }
            return !isIn(thread, method);
        }

        /** A thread that has come to the same method again has left its earlier call. */
        boolean follows(Lease other) {
            return method != null && method.equals(other.method) && thread == other.thread;
        }
    }

    static boolean isIn(Thread thread, String method) {
        for (StackTraceElement frame : thread.getStackTrace()) {
            if ((frame.getClassName() + "." + frame.getMethodName()).endsWith(method)) {
                return true;
            }
        }
        return false;
    }
}
