"""Simulated IR frames of an example's simulated bench."""

import numpy as np

from wearmeter._base import Floats
from wearmeter.io import Region, write_csv, write_frame
from wearmeter.project import Project
from wearmeter.project._internal import regions
from wearmeter.project.learned import targets
from wearmeter.simulation.converters import simulate_bench

_SHAPE = (72, 96)
_PIXEL_NOISE_K = 0.05
_BOARD_SHARE = 0.35  # of a part's rise, reached by the copper around it
_BODY_MARGIN_PX = 2  # a body is this much larger than the region drawn inside it
_BUMP_PX = (2, -3)  # the tripod is knocked two thirds of the way through


def _frame(wanted: list[Region], celsius: dict[str, float], ambient_c: float) -> Floats:
    from scipy.ndimage import gaussian_filter

    rise_k = np.zeros(_SHAPE)
    for region in wanted:
        assert region.box is not None
        left, top, right, bottom = (round(edge) for edge in region.box)
        body = np.s_[
            top - _BODY_MARGIN_PX : bottom + _BODY_MARGIN_PX, left - _BODY_MARGIN_PX : right + _BODY_MARGIN_PX
        ]
        rise_k[body] = celsius[region.name] - ambient_c
    board_k = 2 * _BOARD_SHARE * gaussian_filter(rise_k, 6)
    frame: Floats = ambient_c + gaussian_filter(np.where(rise_k != 0, rise_k, board_k), 0.6)
    return frame


def photograph(project: Project) -> None:
    """Write the frames and the manifest that the project's [bench] names, from its [simulation]."""
    config, wanted = project.config, regions(project)
    ranges = {name: each.range for name, each in config.inputs.items() if each.range}
    columns = simulate_bench(config.simulation or {}, ranges, str(project.config_path))
    # The hottest frame comes first, to be the one that the others are aligned to.
    order = np.argsort(columns[project.ambient or ""] - columns[wanted[0].name])
    order = np.append(order[:1], np.sort(order[1:]))
    manifest, generator, names = project.directory / config.bench.images[0], np.random.default_rng(0), []
    for number, row in enumerate(order):
        frame = _frame(
            wanted,
            {each.name: columns[each.name][row] for each in wanted},
            columns[project.ambient or ""][row],
        )
        frame = np.roll(frame, _BUMP_PX, axis=(0, 1)) if 3 * number >= 2 * len(order) else frame
        names.append(f"simulated-{number:03d}.tif")
        write_frame(manifest.parent / names[-1], frame + generator.normal(0, _PIXEL_NOISE_K, _SHAPE))
    seen = {region.name for region in wanted}
    logged = [*config.inputs, *(target.column for target in targets(config) if target.column not in seen)]
    write_csv(manifest, {"image": names, **{name: columns[name][order].round(4) for name in logged}})
