"""What a unit's service counts and flags say of its record."""

from typing import Protocol

from wearmeter.analysis._internal import ROUNDING_H
from wearmeter.display import duration
from wearmeter.results import ComponentResult, Reading


class _System(Protocol):
    @property
    def flags(self) -> tuple[str, ...]: ...
    @property
    def restores(self) -> int | None: ...
    @property
    def restored_at_h(self) -> int | None: ...


def _times(count: int, last_h: int | None) -> str:
    return f"{'once,' if count == 1 else f'{count:,} times, last'} at {duration(last_h or 0)}"


def record_cautions(system: _System) -> tuple[str, ...]:
    raised = {
        f"RESTORED: a backup was put back {_times(system.restores or 0, system.restored_at_h)}. "
        "Backups are not signed.": system.restores,
        "NOT SAVING: recent wear has not reached the flash, and a power cut would lose it.": (
            {"save-overdue", "save-failed"} & set(system.flags)
        ),
        "MEMORY FAULT: the unit once found its RAM corrupt, and went back to its last save.": (
            "memory-fault" in system.flags
        ),
    }
    return tuple(text for text, is_raised in raised.items() if is_raised)


def replacement_notes(reading: Reading) -> list[str]:
    return [
        f"{name} was replaced {_times(each.replacements, each.replaced_at_h)}."
        for name, each in reading.components.items()
        if each.replacements
    ]


def rewritten_history(result: ComponentResult, reading: Reading) -> list[str]:
    """Only a restore makes a part older than its replacement, and the backup may have been edited."""
    if result.replaced_at_h is None or result.hours <= reading.hours - result.replaced_at_h + ROUNDING_H:
        return []
    return [
        f"It was replaced at {duration(result.replaced_at_h)}, yet a backup has given it "
        f"{duration(result.hours)} of history."
    ]
