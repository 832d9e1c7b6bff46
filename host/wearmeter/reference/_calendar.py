"""A converter's time: its age, its storage, and the windows of recent use."""

from typing import NamedTuple

from wearmeter.project import Model
from wearmeter.reliability._internal import STORAGE_H

_US_PER_H = 3.6e9
Stretches = list[tuple[bool, int]]  # whether each is on, and its ticks


class Hours(NamedTuple):
    age: float
    duty: float  # the age without storage
    recent: float  # of duty, since the window before the present one began


class Calendar:
    """Counts ticks. The windows pass in duty time, so storage cannot empty them."""

    def __init__(self, model: Model) -> None:
        self._tick_us, self._window_ticks = model.tick_us, -(-model.recent_us // model.tick_us)
        self.ticks = self.off_ticks = self.longest_stored_ticks = 0
        self._duty_ticks = self._stretch_ticks = self._duty_at_stop = 0
        self._marks = (0, 0)

    @property
    def ticks_to_mark(self) -> int:
        return self._marks[1] + self._window_ticks - self._duty_ticks

    def ticks_to_kept_mark(self, running_ticks: int) -> int:
        """Of the marks in that much running, only the last two are kept: the ticks to the first of them."""
        passed = max(0, (running_ticks - self.ticks_to_mark) // self._window_ticks - 1)
        return self.ticks_to_mark + passed * self._window_ticks

    def run(self, ticks: int) -> None:
        self.ticks, self._stretch_ticks = self.ticks + ticks, 0
        self._duty_ticks = self._duty_at_stop = self._duty_ticks + ticks

    def rest(self, ticks: int) -> None:
        self.ticks, self.off_ticks = self.ticks + ticks, self.off_ticks + ticks
        self._stretch_ticks += ticks
        if self.hours(self._stretch_ticks) > STORAGE_H:
            self._duty_ticks = self._duty_at_stop
            self.longest_stored_ticks = max(self.longest_stored_ticks, self._stretch_ticks)
        else:
            self._duty_ticks += ticks

    def mark_if_due(self) -> bool:
        """Call it only while running: until a stop has ended, it may yet prove to be storage."""
        if is_due := self.ticks_to_mark <= 0:
            self._marks = (self._marks[1], self._duty_ticks)
        return is_due

    def pass_over(self, stretches: Stretches) -> int:
        """Returns how many marks it set."""
        marks = 0
        for is_on, ticks in stretches:
            if not is_on:
                self.rest(ticks)
                continue
            marks += self.mark_if_due()
            while ticks:
                self.run(step := min(ticks, self.ticks_to_kept_mark(ticks)))
                marks, ticks = marks + self.mark_if_due(), ticks - step
        return marks

    def hours(self, ticks: int) -> float:
        return ticks * self._tick_us / _US_PER_H

    def so_far(self) -> Hours:
        return Hours(*map(self.hours, (self.ticks, self._duty_ticks, self._duty_ticks - self._marks[0])))
