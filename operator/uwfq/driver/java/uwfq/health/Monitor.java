package uwfq.health;

/** A thread of ours that does one thing at intervals. If an error ends it, the driver is lost. */
public abstract class Monitor extends Thread {
  private final long millis;

  protected Monitor(String name, long millis) {
    super(name);
    this.millis = millis;
    setDaemon(true);
  }

  protected abstract void tick() throws InterruptedException;

  @Override
  public final void run() {
    while (true) {
      try {
        Thread.sleep(millis);
        tick();
      } catch (InterruptedException stray) {
        // Nothing of ours interrupts it, and it is needed for as long as the JVM runs.
      } catch (OutOfMemoryError full) {
        // It is needed most when the heap is full.
      }
    }
  }
}
