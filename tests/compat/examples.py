"""The Python examples in the pyspark wheel, and what each needs in order to run."""

import socketserver
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pyspark

HOME = Path(pyspark.__file__).parent
SOURCES = HOME / "examples/src/main/python"
NAMES = sorted(
    str(path.relative_to(SOURCES)) for path in SOURCES.rglob("*.py") if path.name != "__init__.py"
)

KNOWN_DIFFERENCES: dict[str, str] = {}
"""Examples that spark-submit runs and a UserJob does not, each with the reason."""


@dataclass(frozen=True)
class Needs:
    args: str = ""
    """`{peer}` is the host and port of a server that sends words."""
    until: str | None = None
    """For an example that never ends: what it prints once it works."""
    hive: bool = False
    conf: dict[str, str] = field(default_factory=dict)


_WORDS = Needs("{peer}", until="good")
_STRUCTURED = "sql/streaming/structured_"
_NEEDS = {
    "als.py": Needs("10 20 3 2 2"),
    "avro_inputformat.py": Needs("examples/src/main/resources/users.avro"),
    "kmeans.py": Needs("data/mllib/kmeans_data.txt 2 0.1"),
    "logistic_regression.py": Needs("points.txt 2"),
    "pagerank.py": Needs("data/mllib/pagerank_data.txt 2"),
    "parquet_inputformat.py": Needs("examples/src/main/resources/users.parquet"),
    "sort.py": Needs("numbers.txt"),
    # Without this its partitions double in each round, to many thousands.
    "transitive_closure.py": Needs(conf={"spark.default.parallelism": "2"}),
    "wordcount.py": Needs("words.txt"),
    "mllib/gaussian_mixture_model.py": Needs("data/mllib/gmm_data.txt 2 --maxIterations 3"),
    "mllib/kmeans.py": Needs("data/mllib/kmeans_data.txt 2"),
    "mllib/logistic_regression.py": Needs("data/mllib/sample_svm_data.txt 2"),
    "mllib/streaming_linear_regression_example.py": Needs("empty empty", until="DStream object"),
    "mllib/word2vec.py": Needs("words.txt"),
    "sql/hive.py": Needs(hive=True),
    "sql/jdbc.py": Needs("jdbc:derby:memory:example;create=true"),
    f"{_STRUCTURED}kafka_wordcount.py": Needs("127.0.0.1:1 subscribe words", until="Batch"),
    f"{_STRUCTURED}network_wordcount.py": _WORDS,
    f"{_STRUCTURED}network_wordcount_session_window.py": Needs("{peer}", until="Batch: 2"),
    f"{_STRUCTURED}network_wordcount_windowed.py": Needs("{peer} 10", until="good"),
    f"{_STRUCTURED}sessionization.py": _WORDS,
    "streaming/hdfs_wordcount.py": Needs("empty", until="Time:"),
    "streaming/network_wordcount.py": _WORDS,
    "streaming/network_wordjoinsentiments.py": Needs("{peer}", until="Happiest topics"),
    "streaming/recoverable_network_wordcount.py": Needs("{peer} saved counts.txt", until="good"),
    "streaming/sql_network_wordcount.py": _WORDS,
    "streaming/stateful_network_wordcount.py": _WORDS,
}
_INPUTS = {
    "numbers.txt": "3 1 2\n",
    "points.txt": "1 1 2 3 4 5 6 7 8 9 10\n-1 10 9 8 7 6 5 4 3 2 1\n",
    "words.txt": "china tea cup good\n" * 20,
    # The wheel leaves Spark's resources out. These few are easy to make up.
    "examples/src/main/resources/kv1.txt": "1\x01one\n2\x01two\n",
    "examples/src/main/resources/people.json": '{"name": "Ana", "age": 19}\n',
    "examples/src/main/resources/people.txt": "Ana, 19\n",
}


def needs(name):
    return _NEEDS.get(name, Needs())


def arguments(name, peer):
    return needs(name).args.format(peer=peer).split()


def lay_out(folder):
    """Makes it the folder that the examples are meant to run in."""
    (folder / "data").symlink_to(HOME / "data")
    (folder / "empty").mkdir()
    for name, text in _INPUTS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@contextmanager
def word_server():
    """Sends each client a line every second. Gives its host and port."""
    closing = threading.Event()

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(OSError):
                while not closing.wait(1):
                    self.wfile.write(b"good day\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"127.0.0.1 {server.server_address[1]}"
        finally:
            closing.set()
            server.shutdown()
