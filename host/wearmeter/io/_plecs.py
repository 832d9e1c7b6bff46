"""Thermal networks from PLECS thermal description files."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

from wearmeter._base import PathLike
from wearmeter.errors import InputError
from wearmeter.io._columns import shown
from wearmeter.io._text import find_encoding, first_bytes

MAX_XML_BYTES = 20 << 20


@dataclass(frozen=True)
class ThermalNetworkFile:
    """A Foster network has `tau_s`; a Cauer network has `c_j_per_k`, junction first. The other is empty."""

    kind: Literal["foster", "cauer"]
    r_k_per_w: tuple[float, ...]
    tau_s: tuple[float, ...] = ()
    c_j_per_k: tuple[float, ...] = ()


def read_plecs_network(path: PathLike) -> ThermalNetworkFile:
    """The one thermal branch of a PLECS XML file."""
    path = Path(path)
    branches = [element for element in _parse(path).iter() if _tag(element) == "branch"]
    if len(branches) != 1:
        raise InputError(
            f"{path}: has {len(branches)} thermal <Branch> elements, and one is needed. "
            "Give the PLECS thermal description of a single device, or type the values in."
        )
    kind = _attributes(branches[0]).get("type", "").strip().lower()
    elements = [element for element in branches[0] if _tag(element) in ("rtauelement", "rcelement")]
    if kind not in ("foster", "cauer") or not elements:
        raise InputError(
            f"{path}: the <Branch> of type {shown(kind)} is not a Foster or Cauer chain with elements. "
            "Type the values in instead."
        )
    r_k_per_w, tau_s, c_j_per_k = [], [], []
    for number, element in enumerate(elements, 1):
        by_tau = _tag(element) == "rtauelement"
        r, other = (_value(path, element, number, name) for name in ("R", "Tau" if by_tau else "C"))
        r_k_per_w.append(r)
        tau_s.append(other if by_tau else r * other)
        c_j_per_k.append(other / r if by_tau else other)
    if kind == "foster":
        return ThermalNetworkFile("foster", tuple(r_k_per_w), tau_s=tuple(tau_s))
    return ThermalNetworkFile("cauer", tuple(r_k_per_w), c_j_per_k=tuple(c_j_per_k))


def _parse(path: Path) -> ElementTree.Element:
    raw = first_bytes(path, MAX_XML_BYTES + 1)
    if len(raw) > MAX_XML_BYTES:
        raise InputError(
            f"{path}: is over {MAX_XML_BYTES >> 20} MB. Give the description of a single device."
        )
    # Only ASCII is used, and editors often re-save a file without mending its declared encoding.
    text = raw.decode(find_encoding(path, None, []), "replace").lstrip("\ufeff \t\r\n")
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which are not read. Remove its <!DOCTYPE> part.")
    try:
        return ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not well-formed XML ({error}). Export it again from PLECS.") from error


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2].lower()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2].lower(): value for name, value in element.items()}


def _value(path: Path, element: ElementTree.Element, number: int, name: str) -> float:
    text = _attributes(element).get(name.lower(), "")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(
            f"{path}, element {number} of the branch: {name} is {shown(text)}. Give a number above zero."
        )
    return value
