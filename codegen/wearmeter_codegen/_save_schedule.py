"""How often the journal is written, and what that costs the flash. See wm_run.c and wm_entry_size.c."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import partial

from wearmeter.project import Model
from wearmeter.project.config import DeviceConfig, FlashConfig
from wearmeter_codegen._step import Step

POWER_DOWN_ENTRY_SIZE = 400  # 50 writes of 8 octets
FIRST_SAVE_MS = 300_000
_DAY_S = 86400
_USUAL_FLASH = FlashConfig(page_size=4096, pages=16)  # the STM32G474's


def flash_of(model: Model) -> FlashConfig:
    return model.device._memory or _USUAL_FLASH


def in_units(model: Model, size: int) -> int:
    """Rounded up to whole writes."""
    unit = flash_of(model)._unit
    return math.ceil(size / unit) * unit


@dataclass(frozen=True)
class Sizes:
    """In octets."""

    record: int
    full_entry: int  # with four reversals on each stack that the record lacks
    least_beat: int
    stress: int  # which every third of the early delta entries adds
    last_line: int


def sizes_of(model: Model, step: Step, record: int) -> Sizes:
    whole = partial(in_units, model)
    delta = 26 + 3 * len(model.inputs) + 4 * sum(len(each.mechanisms) for each in model.components)
    delta += 2 * step.wear_stack_count
    bare_full_entry = delta + 20 + 26
    full_entry = (
        bare_full_entry
        + 24 * len(model.components)
        + 3 * len(step.thermal.lags)
        + (10 + 4 * 5) * step.stack_count
    )
    return Sizes(
        record,
        whole(full_entry),
        whole(delta),
        9 * len(model.components),
        whole(max(bare_full_entry, POWER_DOWN_ENTRY_SIZE)),
    )


@dataclass(frozen=True)
class SaveSchedule:
    sizes: Sizes
    ring_size: int  # that it is worked out for
    interval_ms: int  # of running, between records
    beat_size: int  # up to which a delta entry takes more than the least, early in a run
    gap_share: int  # the gap between journal entries is the uptime over this
    gaps_an_interval: int  # at the longest
    beats_an_entry: int

    @property
    def shortest_gap_ms(self) -> int:
        return min(20_000, self.interval_ms)

    @property
    def longest_gap_ms(self) -> int:
        return max(self.interval_ms // self.gaps_an_interval, self.shortest_gap_ms)

    def erases_a_page(self, flash: FlashConfig, device: DeviceConfig) -> float:
        """Over the design life, if the converter runs all day and the boots cut that into equal runs."""
        run_s = _DAY_S / max(device.boots_per_day, 1 / 30)
        # Enough runs to even out the records, without following a short interval for days.
        enough_s = 20 * max(self.interval_ms / 1000, min(run_s, 3600))
        lasts_s, worst = min(run_s, enough_s), 0.0
        runs, has_few_pages = math.ceil(enough_s / lasts_s), flash.pages < 8
        # Among few pages, like runs may always stop before the same one, which each boot then erases again.
        # Whether they do turns on how full the records are.
        for fullness in (1.0, 0.9, 0.8, 0.7, 0.6) if has_few_pages else (1.0,):
            ring = _Ring(self, flash, fullness)
            for _ in range(runs):
                ring.run(lasts_s)
            erases = max(ring.erases.values()) if has_few_pages else ring.erases.total() / flash.pages
            worst = max(worst, erases)
        return worst / (runs * lasts_s) * _DAY_S * 365 * device.design_life_years


class _Ring:
    """Follows the head round the pages, as octets written since the start."""

    def __init__(self, schedule: SaveSchedule, flash: FlashConfig, fullness: float) -> None:
        self.schedule, self.page, self.pages = schedule, flash.page_size, flash.pages
        self.erases, self.record_size = Counter[int](), round(fullness * schedule.sizes.record)
        self.head = self.erased_to = self.record_start = 0
        self.since_record_s = math.inf
        sizes, self.size = schedule.sizes, self.page * self.pages
        self.reserved = (
            math.ceil(sizes.record / self.page) + self.pages // 4 * (self.pages >= 8)
        ) * self.page
        self.runway = sizes.last_line + 28 * sizes.least_beat
        self.slower = max(schedule.ring_size // self.size, 1)

    @property
    def _room(self) -> int:
        return self.record_start // self.page * self.page + self.size - self.reserved - self.head

    def _write(self, size: int, spare: int) -> None:
        while self.erased_to < self.head + size + spare:
            self.erases[self.erased_to // self.page % self.pages] += 1
            self.erased_to += self.page
        self.head += size

    def _write_record(self) -> None:
        size, within = self.schedule.sizes.record, self.head % self.page
        if (
            within
            and within + size > self.pages // 2 * self.page
            and size > (self.pages - 1) // 2 * self.page
        ):
            self.head += self.page - within
        self.record_start, self.since_record_s = self.head, 0.0
        self._write(self.record_size, size - self.record_size + self.schedule.sizes.last_line)

    def _needs_record(self, size: int) -> bool:
        is_far = self.head - self.record_start - self.record_size >= self.size // 2
        is_old = self.since_record_s * 1000 >= self.schedule.interval_ms
        return is_far or is_old or self._room < size + self.schedule.sizes.last_line

    def run(self, lasts_s: float) -> None:
        schedule, sizes = self.schedule, self.schedule.sizes
        self.head = self.erased_to = math.ceil(self.head / self.page) * self.page
        is_cramped = self.size < self.reserved + sizes.record + self.runway
        longest_ms = min(schedule.longest_gap_ms * self.slower, schedule.interval_ms)
        uptime_ms, deltas = 0.0, schedule.beats_an_entry
        while uptime_ms < 1000 * lasts_s:
            slow_ms = min(max(uptime_ms, FIRST_SAVE_MS), schedule.interval_ms)
            gap_ms = (
                slow_ms
                if is_cramped
                else min(max(uptime_ms / schedule.gap_share, schedule.shortest_gap_ms), longest_ms)
            )
            size = sizes.least_beat
            if deltas >= schedule.beats_an_entry:
                size = sizes.full_entry
            elif schedule.beat_size and gap_ms < longest_ms and self.slower == 1:
                size = max(size, schedule.beat_size) + sizes.stress * (deltas % 3 == 2)
            if self._needs_record(size):
                self._write_record()
                size, deltas = sizes.full_entry, schedule.beats_an_entry
            if self._room < size + sizes.last_line:
                gap_ms = slow_ms
            else:
                has_runway = uptime_ms == 0 or uptime_ms >= schedule.interval_ms
                spare = self.runway if has_runway else sizes.last_line + 2 * sizes.least_beat
                self._write(size, min(spare, self._room - size))
                deltas = 0 if deltas >= schedule.beats_an_entry else deltas + 1
            self.since_record_s += min(gap_ms / 1000, lasts_s - uptime_ms / 1000)
            uptime_ms += gap_ms
        self._write(sizes.last_line * (self._room >= sizes.last_line), 0)


def choose_schedule(model: Model, sizes: Sizes) -> SaveSchedule:
    """The closest journal entries with which the pages last the design life, or else the sparsest."""
    device, flash = model.device, flash_of(model)
    for choice in ((128, 8, 72, 32), (128, 8, 24, 32), (0, 8, 24, 64), (0, 6, 24, 64), (0, 4, 12, 64)):
        schedule = SaveSchedule(
            sizes, flash.page_size * flash.pages, round(device.save_interval_h * 3.6e6), *choice
        )
        if schedule.erases_a_page(flash, device) <= flash.endurance:
            break
    return schedule
