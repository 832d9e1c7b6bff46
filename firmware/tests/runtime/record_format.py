"""A decoder of the stored record, written from docs/record.md alone."""

import math
import struct
import zlib
from dataclasses import dataclass

METER, INPUTS, COMPONENT, MECHANISM, CASE_STACK, JUNCTION_STACK, LAGS = range(1, 8)
SEAL = int.from_bytes(b"SEAL", "little")


@dataclass
class Record:
    start: int
    size: int
    sequence: int
    previous: int
    is_sealed: bool
    items: dict[tuple[int, int], bytes]  # by type and key


def key(*names):
    return zlib.crc32("\0".join(names).encode())


def split_items(octets):
    """The items by type and key, and the octets that they take."""
    items, at = {}, 0
    while at + 7 <= len(octets) and octets[at]:
        kind, name, length = struct.unpack_from("<BIH", octets, at)
        items[kind, name] = octets[at + 7 : at + 7 + length]
        at += 7 + length
    return items, at


def header(sequence, previous, version=1):
    fields = b"WMR" + struct.pack("<BII", version, sequence, previous)
    return fields + struct.pack("<I", zlib.crc32(fields))


def encode(items, sequence=1, previous=0):
    body = b"".join(struct.pack("<BIH", *name, len(value)) + value for name, value in items.items()) + b"\0"
    body += struct.pack("<I", zlib.crc32(body, sequence))
    seal = struct.pack("<II", sequence, sequence ^ SEAL)
    return header(sequence, previous) + body + bytes(-len(body) % 8) + seal


def records(image):
    """Every whole record, oldest first."""
    found = []
    for start in range(0, len(image), 8):
        if image[start : start + 3] != b"WMR":
            continue
        ring = image[start:] + image[:start]
        sequence, previous = struct.unpack_from("<II", ring, 4)
        items, size = split_items(ring[16:])
        end = 16 + size + 1
        crc = struct.pack("<I", zlib.crc32(ring[16:end], sequence))
        if ring[:16] == header(sequence, previous) and ring[end : end + 4] == crc:
            seal = math.ceil((end + 4) / 8) * 8
            is_sealed = ring[seal : seal + 8] == struct.pack("<II", sequence, sequence ^ SEAL)
            found.append(Record(start, seal + 8, sequence, previous, is_sealed, items))
    return sorted(found, key=lambda record: record.sequence)


def _sum(octets):
    return int.from_bytes(octets, "little") / 2**64


def meter(body):
    names = (
        "elapsed_us off_us out_of_range_us sensor_failed_us mark_0 mark_1 model clock_s flags serial count"
    )
    *values, log = struct.unpack("<7QIH20sI108s", body)
    fields = dict(zip(names.split(), values, strict=True))
    slots = list(struct.iter_unpack("<BII", log))
    return fields | {"events": [slots[n % 12] for n in range(max(0, fields["count"] - 12), fields["count"])]}


def inputs(body):
    ambient, model, settling, unread, failed, clamped, *values = struct.unpack(
        f"<iQI3H{(len(body) - 22) // 4}i", body
    )
    masks = {"unread": unread, "failed": failed, "clamped": clamped}
    return {"ambient_c": ambient / 2**20, "model": model, "settling": settling, **masks, "values": values}


def component(body):
    age_us, *sums, case, junction, hot_ticks, early, flags = struct.unpack("<Q16s16s16s16siiIHH", body)
    return {
        "age_us": age_us,
        "sums": dict(zip(("thermal", "solder", "case", "humidity"), map(_sum, sums), strict=True)),
        "case_c": case / 2**20,
        "junction_c": junction / 2**20,
        "hot_ticks": hot_ticks,
        "early_closures": early,
        "flags": flags,
    }


def mechanism(body):
    age_us, damage, reals = struct.unpack("<Q16s18s", body)
    prior, *marked = (math.ldexp(*pair) for pair in struct.iter_unpack("<Ih", reals))
    return {"age_us": age_us, "damage": _sum(damage), "prior": prior, "marked": marked}


def stack(body):
    tick_us, direction, depth, extreme, span, since = struct.unpack_from("<QbBiII", body)
    entries = [(value / 2**20, ticks) for value, ticks in struct.iter_unpack("<iI", body[22:])]
    assert len(entries) == depth
    return {
        "tick_us": tick_us,
        "direction": direction,
        "reversals": entries,
        "extreme": (extreme / 2**20, span),
        "since_extreme": since,
    }


def lags(body):
    model, *states = struct.unpack(f"<Q{len(body) // 8 - 1}q", body)
    return {"model": model, "states": [state / 2**52 for state in states]}
