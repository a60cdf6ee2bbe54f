package uwfq.executor;

import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RawLocalFileSystem;

/**
 * The local files, for a job with a working folder of its own: see working_folder.py.
 *
 * <p>Streams and tables remember files by their full names, so Spark must never learn that
 * folder's, which is another in each run. It works in the driver's folder, and is shown there what
 * the job has brought or made in its own.
 */
public class WorkingFolderFileSystem extends LocalFileSystem {
  private static final String HOME = "uwfq.folder.driver";
  private static final String OWN = "uwfq.folder.job";

  public WorkingFolderFileSystem() {
    super(new Overlay());
  }

  public static void use(Configuration hadoop, String folder) {
    hadoop.set(HOME, new File("").getAbsolutePath());
    hadoop.set(OWN, folder);
    hadoop.set("fs.file.impl", WorkingFolderFileSystem.class.getName());
    hadoop.set("fs.file.impl.disable.cache", "true");
    // Without Hadoop's other interface, Spark writes a stream's checkpoints through this one.
    hadoop.unset("fs.AbstractFileSystem.file.impl");
  }

  static class Overlay extends RawLocalFileSystem {
    private java.nio.file.Path home;
    private java.nio.file.Path own;

    @Override
    public void initialize(URI uri, Configuration hadoop) throws IOException {
      super.initialize(uri, hadoop);
      home = new File(hadoop.get(HOME)).toPath();
      own = new File(hadoop.get(OWN)).toPath();
    }

    @Override
    public File pathToFile(Path path) {
      java.nio.file.Path named = super.pathToFile(path).toPath();
      if (!named.startsWith(home) || !own.toFile().isDirectory()) {
        return named.toFile();
      }
      java.nio.file.Path shared = home;
      java.nio.file.Path mine = own;
      for (int index = home.getNameCount(); index < named.getNameCount(); index++) {
        boolean atTop = mine.equals(own);
        shared = shared.resolve(named.getName(index));
        mine = mine.resolve(named.getName(index));
        if (isLink(mine, shared) || !exists(mine) && (atTop || exists(shared))) {
          mirror(mine, shared);
          return named.toFile();
        }
      }
      return mine.toFile();
    }

    @Override
    public FileStatus getFileStatus(Path path) throws IOException {
      FileStatus status = super.getFileStatus(path);
      if (pathToFile(path).equals(super.pathToFile(path))) {
        return status;
      }
      // Spelt as Hadoop's own, since a stream compares names as text.
      Path name =
          new Path(super.pathToFile(path).getPath()).makeQualified(getUri(), getWorkingDirectory());
      long modified = status.getModificationTime();
      return new FileStatus(
          status.getLen(), status.isDirectory(), 1, status.getBlockSize(), modified, name);
    }

    /** The job's folder gets what the driver's has gained, so that a listing has both. */
    @Override
    public FileStatus[] listStatus(Path path) throws IOException {
      if (!pathToFile(path).isDirectory()) {
        return new FileStatus[] {getFileStatus(path)};
      }
      String[] names = pathToFile(path).toPath().equals(own) ? home.toFile().list() : null;
      for (String name : names == null ? new String[0] : names) {
        mirror(own.resolve(name), home.resolve(name));
      }
      return super.listStatus(path);
    }

    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
      boolean deleted = super.delete(path, recursive);
      pathToFile(path);
      return deleted;
    }

    /** Shows the script what Spark has made or removed in the driver's folder. */
    private static void mirror(java.nio.file.Path mine, java.nio.file.Path shared) {
      try {
        if (exists(shared) && !exists(mine)) {
          Files.createSymbolicLink(mine, shared);
        } else if (!exists(shared) && isLink(mine, shared)) {
          Files.delete(mine);
        }
      } catch (IOException raced) {
        // Another thread was first, or the job has ended.
      }
    }

    private static boolean exists(java.nio.file.Path path) {
      return Files.exists(path, new LinkOption[] {LinkOption.NOFOLLOW_LINKS});
    }

    private static boolean isLink(java.nio.file.Path mine, java.nio.file.Path shared) {
      try {
        return Files.isSymbolicLink(mine) && Files.readSymbolicLink(mine).equals(shared);
      } catch (IOException gone) {
        return false;
      }
    }
  }
}
