"""What training and the HIL comparison left in a project's folder."""

import base64
import json
from dataclasses import dataclass
from pathlib import Path

from wearmeter.device.targets import EMULATED
from wearmeter.display import number

_PNG = b"\x89PNG\r\n\x1a\n"
_QUANTITIES = {
    "temperature_c": "Temperature",
    "junction_c": "Temperature",
    "fit": "Failure rate",
    "mtbf_h": "Failure rate",
    "rlt_h": "Nominal life",
    "alarm_risk": "Chance of wear-out",
}


@dataclass(frozen=True)
class Comparison:
    passed: bool
    target: str
    is_emulated: bool
    hours: float
    checks: int
    failed: int
    rows: list[tuple[str, str, str, str, bool]]  # quantity, where, largest difference, tolerance, passed


def picture(path: Path) -> str | None:
    """A PNG as a data URL."""
    content = path.read_bytes() if path.is_file() else b""
    return f"data:image/png;base64,{base64.b64encode(content).decode()}" if content.startswith(_PNG) else None


def _difference(quantity: str, size: float | None) -> str:
    if size is None:
        return "endless"
    return f"{number(size, 2)} K" if quantity == "Temperature" else f"{number(100 * size, 2)} %"


def comparison(path: Path, model_hash: str, notes: list[str]) -> Comparison | None:
    """The worst check of each kind in a saved `HilResult`, if that is of this model."""
    if not path.is_file():
        return None
    try:
        saved = json.loads(path.read_bytes())
        if saved["model_hash"] != model_hash:
            notes.append(f"{path.name} is of another model, and is left out. Run `wearmeter hil` again.")
            return None
        worst = {}
        for check in sorted(saved["checks"], key=lambda each: (not each["passed"], each["difference"] or 0)):
            name, passed = check["quantity"], bool(check["passed"])
            kind = "Damage" if name.endswith(" damage") else _QUANTITIES.get(name, None if passed else name)
            if kind:
                sizes = (_difference(kind, check[key]) for key in ("difference", "tolerance"))
                worst[kind] = (kind, check["component"] or "Converter", next(sizes), next(sizes), passed)
        failed, target = sum(not check["passed"] for check in saved["checks"]), str(saved["target"])
        figures = (float(saved["reference"]["hours"]), len(saved["checks"]), failed)
        return Comparison(
            saved["passed"] is True, target, target in EMULATED, *figures, sorted(worst.values())
        )
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        notes.append(f"{path.name} cannot be read, and is left out. Run `wearmeter hil` again.")
        return None
