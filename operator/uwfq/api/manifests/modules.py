"""The modules beside a script that it imports, which Python would find there when run by hand."""

import ast
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path


def local_modules(script: Path, source: str, read: Callable[[str], str]) -> dict[str, str]:
    """Their text by relative name. A package comes whole, for what it imports by computed names."""
    root, found = script.resolve().parent, dict[str, str]()
    sources = [(source, tuple[str, ...]())]
    while sources:
        for name in _imports(*sources.pop()):
            for path in _files(root, name):
                relative = path.relative_to(root)
                if relative.as_posix() not in found:
                    text = found[relative.as_posix()] = read(str(path))
                    sources.append((text, relative.parts[:-1]))
    return dict(sorted(found.items()))


def _imports(source: str, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return  # the job will say so, or the driver's Python is newer than this one
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            base = package[: len(package) - node.level + 1] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)


def _files(folder: Path, name: tuple[str, ...]) -> Iterator[Path]:
    for part in name:
        if (folder / part / "__init__.py").is_file():
            for path in sorted((folder / part).rglob("*.py")):
                hidden = any(each.startswith(".") for each in path.relative_to(folder).parts)
                if path.is_file() and not hidden:
                    yield path
            return
        if (folder / f"{part}.py").is_file():
            yield folder / f"{part}.py"
            return
        folder /= part  # perhaps a package without __init__.py
