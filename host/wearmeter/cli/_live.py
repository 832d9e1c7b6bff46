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

from wearmeter.analysis._internal import chance, default_notes, headline, life_range
from wearmeter.cli._outlook import LIFE_LEFT, damage_cell, headline_text
from wearmeter.cli._shell import console, say, show, table, tell
from wearmeter.device.monitor_log import MonitorLog
from wearmeter.device.readout import Outage, Port, Sample
from wearmeter.display import duration, number, printable
from wearmeter.results import ComponentResult, SystemResult

_LINES_AROUND = 11  # the title, the table's head and foot, and the status


def show_ports(ports: Sequence[Port]) -> None:
    if ports:
        show("Serial ports", ["Port", "Description"], [[p.device, p.description] for p in ports], text=(0, 1))
    else:
        say("No serial port is found. Plug the adapter in.")
    say("To try it with no board: wearmeter monitor native --project DIR --profile FILE")


def _soonest_h(result: ComponentResult) -> float:
    return min(
        each.b10_h if each.complete else 0.0 for each in (result.outlook, result.recent_outlook) if each
    )


def _ahead(result: ComponentResult | SystemResult) -> list[str]:
    assert result.outlook is not None
    risk = chance(result.alarm_risk if result.alarm_risk or result.outlook.limit else None)
    return [life_range(result.outlook), risk, chance(result.outlook.random_risk_per_year)]


def _view(sample: Sample, status: str, height: int | None = None) -> Group:
    identity, reading, system = sample.identity, sample.reading, sample.reading.system
    cautions, shown = (*sample.cautions(), *default_notes(reading)), list(reading.components.items())
    answer, screen = headline_text(headline(reading)), console()
    above = len(cautions) + len(screen.render_lines(answer))
    if height is not None and len(shown) > (room := max(1, height - _LINES_AROUND - above)):
        shown = sorted(shown, key=lambda item: (_soonest_h(item[1]), -item[1].fit * item[1].count))[:room]
        status = f"The {room} of {len(reading.components)} components with least life. {status}"
    rows = [
        [name, f"{each.temperature_c:.1f}", damage_cell(each), *_ahead(each), " ".join(each.flags)]
        for name, each in shown
    ]
    rows.append(["Converter", "", "", *_ahead(system), ""])
    within = f"Wear-out\nin {duration(system.life_alarm_h, 1)}" if system.life_alarm_h else "Wear-out\nrisk"
    headers = ["Component", "°C", "Damage", LIFE_LEFT, within, "Random,\na year", "Flags"]
    serial = f"serial {identity.serial}" if identity.serial else "no serial number"
    title = f"{identity.name}, {serial}, age {duration(reading.hours)}"
    return Group(
        *(Text(caution, "bold yellow") for caution in cautions),
        table(title, headers, rows, text=(0, 6)),
        answer,
        Text(
            f"MTBF: {number(system.mtbf_h)} h. Flags: {', '.join(system.flags) or 'none'}",
            "red" if system.flags else "",
        ),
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
        for which, handler in before.items():
            signal.signal(which, handler)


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
