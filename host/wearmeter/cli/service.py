"""Commands that service a unit."""

from pathlib import Path
from typing import Annotated

import typer

from wearmeter.cli._shell import Baud, Json, app, print_json, say, tell

_Port = Annotated[str, typer.Argument(metavar="PORT", help="The unit's serial port, or a pyserial URL.")]
_BackupFile = Annotated[Path, typer.Argument(metavar="FILE", help="The backup, a JSON file.")]
_SAVING = "Keep the unit powered for a few seconds, while it saves."


def _conclude(result: object, as_json: bool, text: str) -> None:
    if as_json:
        print_json(result)
    else:
        say(text)


@app.command()
def backup(
    port: _Port,
    file: _BackupFile,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace whatever FILE holds.")] = False,
    baud: Baud = 115200,
    as_json: Json = False,
) -> None:
    """Copy a unit's whole state to a file."""
    from wearmeter.device import backups, targets

    with targets.connect(port, baud=baud) as device:
        taken = backups.backup(device, file, overwrite=overwrite)
    kind = "simulated history" if taken.simulated else "history"
    _conclude(
        taken, as_json, f"Wrote {taken.hours:,.3f} h of {kind} of {taken.serial or taken.name} to {file}."
    )


@app.command()
def restore(
    port: _Port,
    file: _BackupFile,
    other_unit: Annotated[
        bool, typer.Option("--other-unit", help="Accept another serial number or project name.")
    ] = False,
    simulated: Annotated[bool, typer.Option("--simulated", help="Accept the state of a test build.")] = False,
    baud: Baud = 115200,
    as_json: Json = False,
) -> None:
    """Put a backup on a unit. The unit must allow service."""
    from wearmeter.device import backups, targets

    with targets.connect(port, baud=baud) as device:
        result = backups.restore(device, file, other_unit=other_unit, simulated=simulated)
    tell(result.notes)
    _conclude(result, as_json, f"Restored {result.backup.hours:,.3f} h from {file}. {_SAVING}")


@app.command()
def replace(
    port: _Port,
    component: Annotated[str, typer.Argument(metavar="COMPONENT", help="Its name in converter.toml.")],
    prior_damage: Annotated[
        float, typer.Option(help="The share of life that a reused part has spent.")
    ] = 0.0,
    baud: Baud = 115200,
    as_json: Json = False,
) -> None:
    """Reset the history of a component that was replaced. The unit must allow service."""
    from wearmeter.device.targets import connect

    with connect(port, baud=baud) as device:
        before = device.read()
        device.replace(component, prior_damage)
    old = before.components[component]
    _conclude(
        {"component": component, "prior_damage": prior_damage, "removed": old},
        as_json,
        f"{component} starts anew with damage {prior_damage:g}. The old part had {old.hours:,.1f} h and "
        f"damage {old.damage:.3g}. {_SAVING}",
    )


@app.command()
def measure(
    port: _Port,
    component: Annotated[str, typer.Argument(metavar="COMPONENT", help="Its name in converter.toml.")],
    indicator: Annotated[str, typer.Argument(metavar="INDICATOR", help="One of its indicators.")],
    value: Annotated[float, typer.Argument(metavar="VALUE", help="In the indicator's unit.")],
    baud: Baud = 115200,
    as_json: Json = False,
) -> None:
    """Write a measurement to a unit, which corrects its risk. The unit must allow service."""
    from wearmeter.device.targets import connect

    with connect(port, baud=baud) as device:
        device.measure(component, indicator, value)
        result = device.read().components[component]
    assert result.outlook is not None
    said = (
        result.outlook.caveats if result.outlook.unmeasured_h else ["Later values will be compared with it."]
    )
    _conclude(
        {"component": component, "indicator": indicator, "value": value, "result": result},
        as_json,
        "\n".join([f"{component} has its {indicator} of {value:g}. {_SAVING}", *said]),
    )


@app.command("set-serial")
def set_serial(
    port: _Port,
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="Up to 20 bytes of UTF-8.")],
    baud: Baud = 115200,
    as_json: Json = False,
) -> None:
    """Give a unit its serial number. The unit must allow service."""
    from wearmeter.device.targets import connect

    with connect(port, baud=baud) as device:
        previous = device.identity.serial
        device.set_serial(serial)
    _conclude({"serial": serial, "previous": previous}, as_json, f"The serial number is {serial}. {_SAVING}")
