"""Converters for the field tests: readings written by hand, projects, and a unit on a cable."""

import json
import math
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from projects import write_project, write_table
from wearmeter.field import Passport

YEAR = 8760.0
KEPT_PASSPORT = Path(__file__).parent / "field" / "files" / "passport-v1.json"
HOSTILE = (
    "<script>alert(1)</script>",
    "=cmd()",
    "*/ [bold red]x[/]",
    "\x1b[31m\x1b]0;t\x07",
    "é $x$ {{7*7}}",
)

BODY = """
[inputs]
t = { unit = "degC", role = "ambient", range = [-20, 100], adc = { per_count = 0.1 } }
[components.Q1]
part = "transistor/mos-power"
package = "tht-power"
count = 2
temperature = { rise_k = 20 }
wearout = { model = "coffin-manson", alpha = 1e12, exponent = 5 }
[components.C1]
part = "capacitor/aluminium-liquid"
voltage_ratio = 0.5
temperature = { rise_k = 5 }
wearout = { model = "electrolytic", rated_life_h = 2000, rated_temperature = 105 }
"""


def small_project(folder: Path, body: str = BODY, tick_s: float = 600) -> Path:
    """With `profile.csv`: 100 days that swing from 20 to 60 °C."""
    write_project(folder, body, tick_s)
    write_table(folder / "profile.csv", time_s=np.arange(200) * 43200, t=np.tile([20, 60], 100))
    return folder


def hostile_project(folder: Path) -> Path:
    body = BODY
    for name in HOSTILE:
        body += f'[components.{json.dumps(name)}]\npart = "inductor/power"\ntemperature = {{ rise_k = 70 }}\n'
    path = small_project(folder, body) / "converter.toml"
    path.write_text(path.read_text("utf-8").replace('"test"', json.dumps(HOSTILE[0])), "utf-8")
    return folder


def piece(
    damage: float | None,
    part: str = "inductor/power",
    fit: float = 100.0,
    count: int = 1,
    hours: float = 2 * YEAR,
) -> dict[str, Any]:
    """A component's record by the definitions of remaining life. With no damage it has no wear-out law."""
    lives_h, mechanisms = {"random": max(0.0, 1e9 / fit - hours)}, {}
    if damage is not None:
        left_h = lives_h["wear"] = max(0.0, hours * (1 - damage) / damage)
        worn = {"damage": damage, "settled_damage": damage, "prior_damage": 0}
        mechanisms["wear"] = worn | {"hours": hours, "rlt_h": left_h, "recent_rlt_h": left_h}
    limit = min(lives_h, key=lives_h.__getitem__)
    return {
        **{"part": part, "count": count, "hours": hours, "fit": fit, "mtbf_h": 1e9 / fit, "limit": limit},
        **{"rlt_h": lives_h[limit], "recent_rlt_h": lives_h[limit], "damage": damage or 0.0},
        **{"stress": {}, "temperature_c": 50.0, "junction_c": 50.0, "flags": [], "early_closures": 0},
        "mechanisms": mechanisms,
    }


def median_years(age_years, damage, fit=100.0, count=1, shape=3.1, failed=0.5, added=0.0):
    """The median life left over all failures, by bisection. The defaults are those of a winding."""
    low, high, now = 0.0, 1e4, damage + added
    for _ in range(60):
        years = (low + high) / 2
        wear = -math.log(1 - failed) * ((now + damage / age_years * years) ** shape - now**shape)
        low, high = (years, high) if count * (wear + fit * YEAR * years / 1e9) < math.log(2) else (low, years)
    return years


def document(components: dict[str, dict[str, Any]], lost: bool = False, **changed: Any) -> dict[str, Any]:
    hours = max(each["hours"] for each in components.values())
    fit = sum(each["fit"] * each["count"] for each in components.values())
    lives_h = {None: max(0.0, 1e9 / fit - hours)} | {name: each["rlt_h"] for name, each in components.items()}
    limit = min(lives_h, key=lives_h.__getitem__)
    system = {"fit": fit, "mtbf_h": 1e9 / fit, "rlt_h": lives_h[limit], "recent_rlt_h": lives_h[limit]}
    system |= {"limit": limit, "off_h": 0, "out_of_range_h": 0, "sensor_failed_h": 0}
    kept: dict[str, Any] = json.loads(KEPT_PASSPORT.read_bytes())
    kept |= {"emulated": False, "test_build": False, "history_lost": lost, "hours": hours}
    return kept | {"components": components, "system": system | {"flags": ["history-lost"] * lost}} | changed


def unit(components: dict[str, dict[str, Any]], lost: bool = False, **changed: Any) -> Passport:
    return Passport.model_validate(document(components, lost, **changed))


def save(path: Path, content: dict[str, Any]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content), "utf-8")
    return path


class Cable:
    """The production firmware behind a pseudo-terminal, whose name comes and goes as an adapter's does."""

    def __init__(self, program: Path, folder: Path) -> None:
        self.port, self.flash, self._program = str(folder / "ttyUSB"), folder / "flash.bin", program
        self._process: subprocess.Popen[bytes] | None = None

    def plug(self) -> None:
        import tty

        near, self._far = os.openpty()
        tty.setraw(self._far)
        settings = {"WEARMETER_FLASH": str(self.flash), "WEARMETER_ADC": "400", "WEARMETER_SPEED": "3000"}
        self._process = subprocess.Popen([self._program], stdin=near, stdout=near, env=os.environ | settings)
        os.close(near)
        Path(self.port).symlink_to(os.ttyname(self._far))

    def unplug(self) -> None:
        if self._process:
            Path(self.port).unlink()
            self._process.kill()
            self._process.wait()
            os.close(self._far)
        self._process = None
