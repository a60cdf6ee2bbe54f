package uwfq.scripts;

import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** The broadcasts that hold a job's files. A function gets them all, also those added after it. */
public class FileBroadcasts {
  private final List<Object> files = new ArrayList<>();
  private final List<WeakReference<List<Object>>> functions = new LinkedList<>();
  private int sweepAt = 64;

  /** The list of broadcasts for a new function, given its own. */
  public synchronized List<Object> including(List<?> own) {
    List<Object> all = new CopyOnWriteArrayList<Object>(own);
    all.addAll(files);
    functions.add(new WeakReference<List<Object>>(all));
    if (functions.size() > sweepAt) {
      add(new ArrayList<Object>());
      sweepAt = 2 * functions.size() + 64;
    }
    return all;
  }

  public synchronized void add(List<?> more) {
    files.addAll(more);
    for (Iterator<WeakReference<List<Object>>> each = functions.iterator(); each.hasNext(); ) {
      List<Object> all = (List<Object>) ((WeakReference<List<Object>>) each.next()).get();
      if (all == null) {
        each.remove();
      } else {
        all.addAll(more);
      }
    }
  }
}
