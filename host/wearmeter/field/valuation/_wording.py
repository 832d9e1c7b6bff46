"""Money, wear and lists as people read them."""

from collections.abc import Sequence

_NAMES_SHOWN = 6


def money(amount: float | None) -> str:
    return "–" if amount is None else f"{round(amount, 2) + 0.0:,.2f}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
