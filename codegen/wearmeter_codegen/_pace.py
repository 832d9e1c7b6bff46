"""How often the journal is written, and what that costs the flash. It follows wm_run.c and wm_line.c."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from wearmeter.project import Model
from wearmeter_codegen._step import Step

ERASES_A_PAGE = 10_000
LAST_LINE_SIZE = 400  # 50 writes
_UNIT = 8
_DAY_S = 86400


class Pages(NamedTuple):
    size: int
    number: int


PACED_PAGES = Pages(4096, 16)  # the STM32G474's


@dataclass(frozen=True)
class Sizes:
    """In octets."""

    record: int
    entry: int  # with four reversals on each stack that the record lacks
    least_beat: int
    stress: int  # which every third of the early beats adds
    last_line: int


def sizes_of(model: Model, step: Step, record: int) -> Sizes:
    def whole(size: int) -> int:
        return math.ceil(size / _UNIT) * _UNIT

    beat = 26 + 3 * len(model.inputs) + 4 * sum(len(each.mechanisms) for each in model.components)
    beat += 2 * step.wear_stack_count
    bare_entry = beat + 20 + 26
    entry = (
        bare_entry + 24 * len(model.components) + 3 * len(step.thermal.lags) + (10 + 4 * 5) * step.stack_count
    )
    return Sizes(
        record, whole(entry), whole(beat), 9 * len(model.components), max(whole(bare_entry), LAST_LINE_SIZE)
    )


@dataclass(frozen=True)
class Pace:
    sizes: Sizes
    interval_ms: int  # of running, between records
    beat_size: int  # up to which a beat takes more than the least, early in a run
    gap_share: int  # the gap between lines is the uptime over this
    gaps_an_interval: int  # at the longest
    beats_an_entry: int

    @property
    def shortest_gap_ms(self) -> int:
        return min(20_000, self.interval_ms)

    @property
    def longest_gap_ms(self) -> int:
        return max(self.interval_ms // self.gaps_an_interval, self.shortest_gap_ms)

    def erases_a_day(self, pages: Pages, boots_per_day: float) -> float:
        """Of each page, if the converter runs all day and the boots cut that into equal runs."""
        run_s = _DAY_S / max(boots_per_day, 1 / 30)
        flash, spent_s = _Flash(self, pages), 0.0
        # Enough runs to even out the records, without following a short interval for days.
        enough_s = 20 * max(self.interval_ms / 1000, min(run_s, 3600))
        while spent_s < enough_s:
            lasts_s = min(run_s, enough_s)
            flash.run(lasts_s)
            spent_s += lasts_s
        return flash.erases / pages.number / spent_s * _DAY_S


class _Flash:
    """Follows the head round the ring, as octets written since the start."""

    def __init__(self, pace: Pace, pages: Pages) -> None:
        self.pace, self.pages = pace, pages
        self.erases = self.head = self.erased_to = self.record_start = 0
        self.since_record_s = math.inf

    def _write(self, size: int, spare: int) -> None:
        while self.erased_to < self.head + size + spare:
            self.erased_to += self.pages.size
            self.erases += 1
        self.head += size

    def _needs_record(self, size: int) -> bool:
        sizes, page, ring = self.pace.sizes, self.pages.size, self.pages.size * self.pages.number
        reserved = math.ceil(sizes.record / page) + self.pages.number // 4 * (self.pages.number >= 8)
        limit = (self.record_start // page - reserved) * page + ring
        is_far = self.head - self.record_start - sizes.record >= ring // 2
        is_old = self.since_record_s * 1000 >= self.pace.interval_ms
        return is_far or is_old or self.head + size + sizes.last_line > limit

    def run(self, lasts_s: float) -> None:
        pace, sizes = self.pace, self.pace.sizes
        self.head = self.erased_to = math.ceil(self.head / self.pages.size) * self.pages.size
        uptime_s, beats = 0.0, pace.beats_an_entry
        while uptime_s < lasts_s:
            gap_ms = min(max(uptime_s * 1000 / pace.gap_share, pace.shortest_gap_ms), pace.longest_gap_ms)
            beat = sizes.least_beat
            if pace.beat_size and gap_ms < pace.longest_gap_ms:
                beat = max(beat, pace.beat_size) + sizes.stress * (beats % 3 == 2)
            if self._needs_record(sizes.entry if beats >= pace.beats_an_entry else beat):
                self.record_start, self.since_record_s, beats = self.head, 0.0, pace.beats_an_entry
                self._write(sizes.record, sizes.last_line)
            has_runway = uptime_s == 0 or uptime_s * 1000 >= pace.interval_ms
            spare = sizes.last_line + (28 if has_runway else 2) * sizes.least_beat
            self._write(sizes.entry if beats >= pace.beats_an_entry else beat, spare)
            beats = 0 if beats >= pace.beats_an_entry else beats + 1
            self.since_record_s += min(gap_ms / 1000, lasts_s - uptime_s)
            uptime_s += gap_ms / 1000
        self._write(sizes.last_line, 0)


def choose_pace(model: Model, sizes: Sizes) -> Pace:
    """The closest lines with which the STM32G474's pages last the design life, or else the sparsest."""
    device = model.device
    interval_ms = round(device.save_interval_h * 3.6e6)
    for choice in ((128, 8, 72, 32), (128, 8, 24, 32), (0, 8, 24, 64), (0, 6, 24, 64), (0, 4, 12, 64)):
        pace = Pace(sizes, interval_ms, *choice)
        if (
            pace.erases_a_day(PACED_PAGES, device.boots_per_day) * 365 * device.design_life_years
            <= ERASES_A_PAGE
        ):
            break
    return pace
