"""Results as terminal tables."""

from typing import TYPE_CHECKING

from wearmeter.cli._shell import say, show
from wearmeter.display import duration, number, percent

if TYPE_CHECKING:
    from wearmeter.device.hil import HilResult
    from wearmeter.training import Check, Training


def show_comparison(result: "HilResult") -> None:
    def row(name: str | None) -> list[str]:
        checks = {check.quantity: check for check in result.checks if check.component == name}
        fit, risk = checks["fit"], checks.get("alarm_risk")
        return [
            name or "Converter",
            number(fit.device, 4),
            number(fit.reference, 4),
            f"{fit.difference:.3%}",
            *(f"{each:.2e}" if each else "–" for each in ((risk.device, risk.reference) if risk else (0, 0))),
            f"{risk.difference:.3%}" if risk else "–",
            f"{checks['temperature_c'].difference:.4f}" if name else "",
            "ok" if all(check.passed for check in checks.values()) else "FAIL",
        ]

    headers = ["Component", "FIT\ndevice", "\nPython", "\ndiff", "Risk\ndevice", "\nPython", "\ndiff"]
    title = f"{result.target} against the reference, after {duration(result.reference.hours)}"
    show(title, [*headers, "K\ndiff", ""], [row(name) for name in (*result.device.components, None)])
    say(f"Risk is the chance of wear-out within {duration(result.reference.system.life_alarm_h)}.")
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
            scores = [board.get(family + suffix) for family in families]
            if any(scores):
                rows.append(
                    [
                        label + suffix,
                        *(f"{e.error:.3g}{'*' if e.chosen else ' '}" if e else "" for e in scores),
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
            _times(each.swing_ratio),
            f"{each.flash_bytes} B",
            ", ".join(number(tau_s) for tau_s in each.lags_s),
            f"±{percent(each.fit_factor - 1, 2)}" if each.fit_factor else "",
            f"±{percent(1 - each.life_factor, 2)}" if each.life_factor else "",
        ]
        for label, each in training.components.items()
    ]
    title = "Models" + (" (simulated bench data)" if training.simulated else "")
    headers = ["", "Family", "Error", "Swings", "Flash", "Lags, s", "Thermal\nFIT", "Wear-out\nlife"]
    show(title, headers, rows, text=(0, 1))
    if any(each.swing_ratio for each in training.components.values()):
        say("Swings: the sum of range⁵ on held-out rows, predicted over measured.")


def _times(ratio: float | None) -> str:
    return "" if ratio is None else f"×{number(ratio, 3)}"


def show_check(result: "Check") -> None:
    rows = [
        [
            label,
            f"{each.rmse_k:.2f}",
            "" if each.reported_k is None else f"{each.reported_k:.2f}",
            f"{each.worst_k:.2f}",
            f"{each.bias_k:+.2f}",
            _times(each.swing_ratio),
            _times(each.fit_ratio),
            "\n".join(f"{name} {_times(ratio)}" for name, ratio in each.damage_ratios.items()),
        ]
        for label, each in result.components.items()
    ]
    headers = ["", "RMSE\nK", "Reported\nK", "Worst\nK", "Bias\nK", "Swings", "FIT", "Damage"]
    show("Against the measurements" + " (simulated bench data)" * result.simulated, headers, rows)
    say("Each ratio is predicted over measured. Swings are the sum of range⁵.")
