"""Starting a project from a bundled example."""

from pathlib import Path

from wearmeter._base import PathLike, bundled, write_atomically
from wearmeter.errors import InputError, did_you_mean

DEFAULT_EXAMPLE = "dab"


def examples() -> dict[str, str]:
    """Each example's name and its one-line description."""
    configs = sorted(bundled("examples").glob("*/converter.toml"))
    return {
        path.parent.name: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for path in configs
    }


def init(directory: PathLike, example: str = DEFAULT_EXAMPLE) -> list[str]:
    """Copy an example into `directory`, with its simulated bench and profile. Returns notes."""
    from wearmeter.project import load_project
    from wearmeter.simulation._internal import photograph
    from wearmeter.simulation.profiles import build_profile

    if example not in examples():
        raise InputError(f"There is no example {example!r}. {did_you_mean(example, examples())}")
    source, target = bundled("examples") / example, Path(directory)
    files = {path.name: path for path in source.glob("*.toml")}
    has_frames = bool(load_project(source).config.bench.images)
    for name in (*files, "profile.csv", "model.json", *(["bench"] if has_frames else [])):
        if (target / name).exists():
            raise InputError(
                f"{target / name}: already exists, and would be overwritten. Choose another folder."
            )
    for name, path in files.items():
        write_atomically(target / name, path.read_bytes())
    if has_frames:
        photograph(load_project(target))
    return list(build_profile(target).notes)
