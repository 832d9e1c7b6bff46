"""The monitor's view: a table that redraws in a terminal, and plain lines elsewhere."""

import json
import signal
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from rich.console import Group
from rich.live import Live
from rich.text import Text

from wearmeter.cli._shell import console, say, show, table, tell
from wearmeter.device.monitor_log import MonitorLog
from wearmeter.device.readout import Outage, Port, Sample
from wearmeter.display import duration, printable, wear

_HEADERS = ("Component", "°C", "MTBF", "Damage", "Life left", "Limited by", "Flags")
_LINES_AROUND = 10  # the title, the table's head and foot, and the status


def show_ports(ports: Sequence[Port]) -> None:
    if ports:
        show("Serial ports", ["Port", "Description"], [[p.device, p.description] for p in ports], text=(0, 1))
    else:
        say("No serial port is found. Plug the adapter in.")
    say("To try it with no board: wearmeter monitor native --project DIR --profile FILE")


def _view(sample: Sample, status: str, height: int | None = None) -> Group:
    identity, reading, system = sample.identity, sample.reading, sample.reading.system
    cautions, shown = sample.cautions(), list(reading.components.items())
    if height is not None and len(shown) > (room := max(1, height - _LINES_AROUND - len(cautions))):
        shown = sorted(shown, key=lambda item: item[1].rlt_h)[:room]
        status = f"The {room} of {len(reading.components)} components with least life. {status}"
    rows = [
        [
            name,
            f"{each.temperature_c:.1f}",
            duration(each.mtbf_h),
            wear(each.damage) if each.mechanisms else "–",
            duration(each.rlt_h),
            each.limit,
            " ".join(each.flags),
        ]
        for name, each in shown
    ]
    rows.append(
        ["Converter", "", duration(system.mtbf_h), "", duration(system.rlt_h), system.limit or "random", ""]
    )
    serial = f"serial {identity.serial}" if identity.serial else "no serial number"
    title = f"{identity.name}, {serial}, age {duration(reading.hours)}"
    return Group(
        *(Text(caution, "bold yellow") for caution in cautions),
        table(title, _HEADERS, rows, text=(0, 5, 6)),
        Text(f"Flags: {', '.join(system.flags) or 'none'}", "red" if system.flags else ""),
        Text(printable(status)),
    )


@contextmanager
def _until_stopped() -> Iterator[None]:
    """End quietly on Ctrl-C, and treat a polite kill or a closed terminal alike."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays ignored.
    before = {
        n: signal.signal(n, signal.default_int_handler)
        for n in numbers
        if signal.getsignal(n) == signal.SIG_DFL
    }
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def watch(
    samples: Generator[Sample | Outage, None, None], log_path: Path | None, count: int | None, as_json: bool
) -> None:
    """Show and log samples until `count`, their end, or an interrupt."""
    screen, last, taken = console(), None, 0
    with _until_stopped(), ExitStack() as stack:
        stack.enter_context(closing(samples))
        log = stack.enter_context(MonitorLog(log_path)) if log_path else None
        live = None
        if sys.stdout.isatty() and not screen.is_dumb_terminal and not as_json:
            live = stack.enter_context(Live(Text("Connecting…"), console=screen, auto_refresh=False))
            live.refresh()
        for sample in samples:
            if isinstance(sample, Outage):
                status = f"NO ANSWER, waiting. {sample.cause}"
                if live and last:
                    live.update(_view(last, status, screen.height - 1), refresh=True)
                else:
                    tell([status])
                continue
            last, taken = sample, taken + 1
            if log:
                log.write(sample)
            status = f"Reading {taken:,} at {sample.time.astimezone():%H:%M:%S}{', logged' if log else ''}."
            if live:
                live.update(_view(sample, f"{status} Ctrl-C stops.", screen.height), refresh=True)
            elif as_json:
                print(json.dumps(sample.record(), allow_nan=False), flush=True)
            else:
                screen.print(_view(sample, status), "")
            if taken == count:
                break
