"""Finding a bench's files, and noticing when they have changed."""

import glob
import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from wearmeter.project._files import Project

_CHUNK_BYTES = 1 << 20
_MOST_NAMED = 3


def _matches(project: Project, pattern: str) -> list[Path]:
    pattern = pattern.replace("\\", "/")
    names = [pattern] if (project.directory / pattern).is_file() else []
    names = names or sorted(glob.glob(pattern, root_dir=project.directory, recursive=True))  # noqa: PTH207
    # Office leaves a ~$ lock file beside an open workbook.
    paths = [project.directory / name for name in names if not Path(name).name.startswith("~$")]
    return [path for path in paths if path.is_file()]


def find_files(project: Project, key: str, patterns: Iterable[str]) -> list[Path]:
    """The files that a setting's names or wildcards match, from the project's folder."""
    found: list[Path] = []
    for pattern in patterns:
        if not (paths := _matches(project, pattern)):
            raise project.error(key, f"{pattern!r} matches no file in {project.directory}. Correct the path.")
        found += paths
    return list(dict.fromkeys(found))


def digest(path: Path) -> str:
    """Without carriage returns, which a checkout on Windows adds."""
    found = hashlib.sha256()
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            found.update(chunk.replace(b"\r", b""))
    return found.hexdigest()[:16]


def digests(project: Project, paths: Iterable[Path]) -> dict[str, str]:
    def name(path: Path) -> str:
        return (
            path.relative_to(project.directory) if path.is_relative_to(project.directory) else path
        ).as_posix()

    return {name(path): digest(path) for path in dict.fromkeys(paths)}


def change_note(project: Project, trained: Mapping[str, str]) -> str | None:
    """A project may travel without its bench, so a file is missed only while others of its kind are there."""
    if not trained:
        return None
    bench = project.config.bench
    paths = [path for pattern in (*bench.files, *bench.images) for path in _matches(project, pattern)]
    paths += [path for name in trained if (path := project.directory / name).is_file()]
    try:
        present = digests(project, paths)
    except OSError as error:
        return f"{error.filename}: {error.strerror}, so a change in the bench would not be noticed."
    kinds = {Path(name).suffix for name in present}
    changes = [
        f"{n} {'has changed' if n in trained else 'is new'}" for n in present if present[n] != trained.get(n)
    ]
    changes += [f"{name} is gone" for name in trained if name not in present and Path(name).suffix in kinds]
    if not changes:
        return None
    more = f", and {len(changes) - _MOST_NAMED} more" * (len(changes) > _MOST_NAMED)
    return f"The bench has changed since training: {', '.join(changes[:_MOST_NAMED])}{more}. Train again."
