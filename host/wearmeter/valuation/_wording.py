"""Money, wear and lists as people read them."""

from collections.abc import Sequence

from wearmeter.display import percent

_NAMES_SHOWN = 6


def money(amount: float | None) -> str:
    return "–" if amount is None else f"{round(amount, 2) + 0.0:,.2f}"


def wear(damage: float) -> str:
    return "< 0.01 %" if 0 < damage < 1e-4 else percent(damage, 2 if damage < 0.01 else 3)


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
