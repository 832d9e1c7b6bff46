"""Results as terminal tables."""

from typing import TYPE_CHECKING

from wearmeter.cli._shell import say, show
from wearmeter.display import duration, number, percent, wear

if TYPE_CHECKING:
    from wearmeter.analysis import Bands
    from wearmeter.device.hil import HilResult
    from wearmeter.results import Reading
    from wearmeter.training import Training


def show_reading(title: str, reading: "Reading", bands: "Bands | None" = None) -> None:
    system = reading.system
    rows = [
        [
            name,
            str(each.count),
            number(each.fit),
            duration(each.mtbf_h),
            wear(each.damage) if each.mechanisms else "–",
            duration(each.rlt_h),
            each.limit,
        ]
        for name, each in reading.components.items()
    ]
    headers = ["Component", "Count", "FIT each", "MTBF", "Damage", "Life left", "Limited by"]
    total = [
        number(system.fit),
        duration(system.mtbf_h),
        "",
        duration(system.rlt_h),
        system.limit or "random",
    ]
    show(title, headers, [*rows, ["Converter", "", *total]], text=(0, 6))
    if bands and (band := bands.system).error_k:
        say(
            f"The temperature models' errors (up to {band.error_k:.2f} K) put the converter at "
            f"{number(band.fit[0])} to {number(band.fit[1])} FIT, "
            f"with {duration(band.rlt_h[0])} to {duration(band.rlt_h[1])} left."
        )
    if system.flags:
        say(f"Flags: {', '.join(system.flags)}")


def show_comparison(result: "HilResult") -> None:
    def row(name: str | None) -> list[str]:
        device, reference = (
            r.components[name] if name else r.system for r in (result.device, result.reference)
        )
        checks = [check for check in result.checks if check.component == name]
        worst = {check.quantity: check.difference for check in checks}
        return [
            name or "Converter",
            number(device.fit, 4),
            number(reference.fit, 4),
            f"{worst['fit']:.3%}",
            duration(device.rlt_h),
            duration(reference.rlt_h),
            f"{worst['rlt_h']:.3%}",
            f"{worst['temperature_c']:.4f}" if name else "",
            "ok" if all(check.passed for check in checks) else "FAIL",
        ]

    headers = ["Component", "FIT\ndevice", "\nPython", "\ndiff", "Life left\ndevice", "\nPython", "\ndiff"]
    title = f"{result.target} against the reference, after {duration(result.reference.hours)}"
    show(title, [*headers, "K\ndiff", ""], [row(name) for name in (*result.reference.components, None)])
    for check in [check for check in result.checks if not check.passed][:12]:
        say(check.describe(), "red")
    say("Passed." if result.passed else "FAILED.", "green" if result.passed else "bold red")


def show_leaderboard(training: "Training") -> None:
    results = training.components
    boards = {label: {each.family: each for each in result.leaderboard} for label, result in results.items()}
    # Absolute and rise variants of a family share a column, on a line each.
    families = list(dict.fromkeys(name.split(" (")[0] for board in boards.values() for name in sorted(board)))
    rows = []
    for label, board in boards.items():
        for suffix in ("", " (absolute)"):
            entries = [board.get(family + suffix) for family in families]
            if any(entries):
                rows.append(
                    [
                        label + suffix,
                        *(f"{e.error:.3g}{'*' if e.chosen else ' '}" if e else "" for e in entries),
                    ]
                )
    methods = "; ".join(dict.fromkeys(result.method for result in results.values()))
    show("Leaderboard: cross-validated RMSE", ["", *(name.replace("-", "\n") for name in families)], rows)
    say(f"* chosen. Validation: {methods}.\n")


def show_training(training: "Training") -> None:
    rows = [
        [
            label,
            each.family,
            f"{each.error:.3g} {each.unit}",
            f"{each.flash_bytes} B",
            ", ".join(number(tau_s) for tau_s in each.lags_s),
            f"±{percent(each.fit_factor - 1, 2)}" if each.fit_factor else "",
            f"±{percent(1 - each.life_factor, 2)}" if each.life_factor else "",
        ]
        for label, each in training.components.items()
    ]
    title = "Models" + (" (simulated bench data)" if training.simulated else "")
    show(
        title, ["", "Family", "Error", "Flash", "Lags, s", "Thermal FIT", "Wear-out life"], rows, text=(0, 1)
    )
