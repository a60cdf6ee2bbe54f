"""Which Python workers run a job's functions.

Spark keeps workers apart by their environment. Jobs share theirs, which have their libraries
imported already, unless a job could leave something in one or be misled by what is there.
"""

import ast
import threading
import uuid
from collections.abc import Mapping

from uwfq.driver.jvm import Java
from uwfq.driver.python.script_process.application import ScriptApplication
from uwfq.driver.python.worker import OWNER

_IMPORT_MACHINERY = {"sys.path", "sys.modules", "sys.meta_path", "site.addsitedir"}


class Workers:
    """Safe to call from any thread."""

    def __init__(self, app: ScriptApplication) -> None:
        self.job = uuid.uuid4().hex
        self.job_env: dict[str, str] = {}
        """The job's `env`. It beats the application's variables, but not the script's own."""
        self._jvm = app.jvm
        self._inherited = dict(app.context.environment)
        self._apart = False
        self._lock = threading.Lock()
        self._environments: dict[frozenset[tuple[str, str]], Java] = {}
        self.environment(self._inherited)

    def environment(self, variables: Mapping[str, object]) -> Java:
        """For a new function. Its tasks read this map when they start."""
        given = {name: str(value) for name, value in variables.items()}
        own = self._inherited | self.job_env | dict(given.items() - self._inherited.items())
        if own != self._inherited:
            self.set_apart()
        with self._lock:
            if (key := frozenset(own.items())) not in self._environments:
                java = self._jvm.new("java.util.concurrent.ConcurrentHashMap")
                for name, value in (own | ({OWNER: self.job} if self._apart else {})).items():
                    java.put(name, value)
                self._environments[key] = java
            return self._environments[key]

    def set_apart(self) -> None:
        """Gives the job workers of its own, also for the functions that it has made already."""
        with self._lock:
            if not self._apart:
                self._apart = True
                for java in self._environments.values():
                    java.put(OWNER, self.job)

    def restart(self) -> None:
        """A new application's workers have imported nothing."""
        with self._lock:
            self.job, self._environments = uuid.uuid4().hex, {}


def changes_modules(source: str) -> bool:
    """Whether a script assigns to something that it imports, or changes how imports work."""
    try:
        nodes = list(ast.walk(ast.parse(source.removeprefix("\ufeff"))))
    except (SyntaxError, ValueError, RecursionError):
        return False  # it will not run
    aliases = [node for node in nodes if isinstance(node, ast.alias)]
    imported = {(alias.asname or alias.name).partition(".")[0] for alias in aliases}
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(module), name) if f"{module}.{name}" in _IMPORT_MACHINERY:
                return True
            case ast.Attribute(owner, ctx=ast.Store() | ast.Del()) | ast.Call(
                ast.Name("setattr" | "delattr"), [owner, *_]
            ):
                while isinstance(owner, ast.Attribute):
                    owner = owner.value
                if isinstance(owner, ast.Name) and owner.id in imported:
                    return True
    return False
