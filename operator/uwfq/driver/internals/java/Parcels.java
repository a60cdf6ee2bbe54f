package uwfq;

import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** The broadcasts that hold a job's files. A function gets them all, also those added after it. */
public class Parcels {
    private final List parcels = new ArrayList();
    private final List functions = new LinkedList();
    private int sweepAt = 64;

    /** The list of broadcasts for a new function, given its own. */
    public synchronized List including(List own) {
        List all = new CopyOnWriteArrayList(own);
        all.addAll(parcels);
        functions.add(new WeakReference(all));
        if (functions.size() > sweepAt) {
            add(new ArrayList());
            sweepAt = 2 * functions.size() + 64;
        }
        return all;
    }

    public synchronized void add(List more) {
        parcels.addAll(more);
        for (Iterator each = functions.iterator(); each.hasNext(); ) {
            List all = (List) ((WeakReference) each.next()).get();
            if (all == null) {
                each.remove();
            } else {
                all.addAll(more);
            }
        }
    }
}
