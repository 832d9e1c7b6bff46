"""What a unit says, declared once: its flags, events, messages and Modbus registers.

The C that packs them, the host that parses them and the manual's tables come from here, and from the fields
that `results` marks as reported. `make derived` writes them. All is promised: append, and move nothing.
"""

from dataclasses import fields
from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

from wearmeter.results import ComponentResult, MechanismResult, SystemResult, _Reported

SERIAL_OCTETS = 20

# By bit. A reading's `flags` has the first 16, and its `all_flags` up to 32.
FLAGS = {
    "damage-alarm": "Damage has reached `device.damage_alarm`",
    "life-alarm": "Wear-out is due, or too likely, within `device.life_alarm_h`",
    "worn-out": "Damage has reached 1",
    "cooling-degraded": "A real sensor has long read hotter than the estimate",
    "temperature-limited": "An estimate has at some time left -100 to 400 degC",
    "out-of-range": "An input has at some time been clamped to its `range`",
    "sensor-failed": "An input was invalid at the last step",
    "settling": "Within `settle_s` of power-up, when no cycles are counted",
    "history-lost": "Earlier wear could not be read, so the figures are too good",
    "save-failed": "The last save did not complete",
    "over-temperature": "A part has at some time been over its rated temperature",
    "over-voltage": "A part has at some time been over its rated voltage",
    "over-current": "A part has at some time been over its rated current or ripple",
    "save-overdue": "Wear is not reaching the flash",
    "memory-fault": "RAM has at some time been corrupt, and the last save was taken",
    "indicator-alarm": "A measured indicator has drifted to its alarm",
}


class EventKind(NamedTuple):
    name: str
    macro: str
    meaning: str
    subject: str = "0"


# By number, from 1.
EVENTS = (
    EventKind(
        "new-model", "NEW_MODEL", "Firmware with another model took over", "The new hash's low 32 bits"
    ),
    EventKind("replaced", "REPLACED", "A component was replaced", "Its key"),
    EventKind("restored", "RESTORED", "A backup was restored"),
    EventKind("history-lost", "LOST", "The record could not be read"),
    EventKind("serial-set", "SERIAL", "The serial number was set"),
    EventKind("fell-back", "FELL_BACK", "The last save had decayed, and an earlier one was taken"),
    EventKind("clock-jumped", "CLOCK", "The clock jumped, and that was not counted", "0 back, 1 on"),
    EventKind("memory-fault", "MEMORY", "RAM was corrupt, and the last save was taken"),
)


class Message(IntEnum):
    REFUSED_FRAME = 0x00
    HELLO = 0x01
    DESCRIBE_INPUT = 0x02
    DESCRIBE_COMPONENT = 0x03
    DESCRIBE_MECHANISM = 0x04
    READ_SYSTEM = 0x05
    READ_COMPONENT = 0x06
    READ_MECHANISM = 0x07
    READ_EVENT = 0x08
    STREAM = 0x09
    BACKUP = 0x0A
    DESCRIBE_PIECES = 0x0B
    DESCRIBE_SCATTER = 0x0C
    DESCRIBE_INDICATOR = 0x0D
    READ_INDICATOR = 0x0E
    RESET = 0x10  # from here, test builds only
    RUN = 0x11
    OFF = 0x12
    SELF_TEST = 0x13
    INDICATE = 0x14
    PROBE = 0x15
    SET_SERIAL = 0x20  # from here, only with the application's consent
    REPLACE = 0x21
    RESTORE = 0x22
    MEASURE = 0x23


class Field(NamedTuple):
    """Of a reply. A name with a dot is a key of a table."""

    name: str
    type: str  # u8 to u64, i16, i32, real, celsius, text, serial; or time, a u64 of µs that is read as hours
    c: str  # its value, where the C packs it
    note: str = ""
    since: str = "0.1.0"  # earlier firmware ends its reply before it
    only_if: str = ""  # a macro of the model; without it, the reply ends before it


def reported(result: type) -> list[tuple[str, _Reported]]:
    return [(each.name, each.metadata["reported"]) for each in fields(result) if "reported" in each.metadata]


def _appended(result: type) -> tuple[Field, ...]:
    own = (
        Field(name, "real", f"reading.{name}.packed", "", each.since, each.only_if)
        for name, each in reported(result)
    )
    return (Field("more_flags", "u16", "reading.all_flags >> 16", "bits 16 to 31", "0.3.0"), *own)


def _figure(name: str, member: str = "") -> Field:
    return Field(name, "real", f"reading.{member or name}.packed")


def _service(count: str, hours: str) -> tuple[Field, ...]:
    return (
        _figure("alarm_risk", "risk")._replace(since="0.2.0"),
        Field(count, "u32", "service->count", since="0.2.0"),
        Field(hours, "u32", "service->hours", since="0.2.0"),
    )


def _learned(name: str, c: str) -> Field:
    return Field(name, "real", c, "with a law_error", "0.3.0", "WM_HAS_LAW_ERROR")


def _measurement(which: str) -> tuple[Field, ...]:
    return (
        Field(f"{which}.hours", "real", f"state->{which}.hours"),
        Field(f"{which}.value", "real", f"state->{which}.value", "0 for none"),
        Field(f"{which}.damage", "real", f"drift.{which}_damage"),
    )


_HEAD = (
    Field("index", "u8", "index"),
    Field("flags", "u16", "reading.flags"),
    Field("limit", "u8", "reading.limit"),
    *map(_figure, ("hours", "rlt_h", "recent_rlt_h", "damage")),
)
_RATE = (_figure("fit"), _figure("mtbf_h"))
_STRESSES = ("thermal", "solder", "case", "humidity")

REPLIES: dict[Message, tuple[Field, ...]] = {
    Message.HELLO: (
        Field("build", "u8", "WM_BUILD_FLAGS", "1 a test build, 2 learned from simulated data"),
        Field("model_hash", "u64", "WM_MODEL_HASH"),
        Field("tick_us", "u64", "WM_TICK_US"),
        Field("inputs", "u8", "WM_INPUT_COUNT"),
        Field("components", "u8", "WM_COMPONENT_COUNT"),
        Field("mechanisms", "u8", "WM_MECHANISM_COUNT"),
        Field("serial", "serial", "meter->serial"),
        Field("name", "text", "wm_model_name"),
        Field("life_alarm_h", "real", "wm_life_alarm_h", since="0.2.0"),
        Field("indicators", "u8", "WM_INDICATOR_COUNT", "with any", "0.3.0", "WM_HAS_INDICATORS"),
    ),
    Message.DESCRIBE_INPUT: (
        Field("bits", "i16", "input->bits", "of fraction"),
        Field("low", "i32", "input->low"),
        Field("high", "i32", "input->high"),
        Field("name", "text", "input->name"),
        Field("unit", "text", "input->unit"),
    ),
    Message.DESCRIBE_COMPONENT: (
        Field("key", "u32", "component->key"),
        Field("count", "u16", "component->count"),
        Field("name", "text", "component->name"),
        Field("part", "text", "component->part"),
        _learned("fit_factor", "component->fit_factor"),
    ),
    Message.DESCRIBE_MECHANISM: (
        Field("component", "u8", "mechanism->component"),
        Field("name", "text", "mechanism->name"),
    ),
    Message.READ_SYSTEM: (
        *_HEAD,
        *_RATE,
        Field("elapsed_us", "u64", "meter->elapsed_us"),
        Field("off_h", "time", "meter->off_us"),
        Field("out_of_range_h", "time", "meter->out_of_range_us"),
        Field("sensor_failed_h", "time", "meter->sensor_failed_us"),
        Field("clamped_inputs", "u16", "meter->clamped_inputs", "a bit for each that ever was"),
        Field("failed_inputs", "u16", "meter->failed_inputs", "now"),
        Field("event_count", "u32", "meter->event_count"),
        Field("longest_stored_h", "time", "meter->longest_stored_us", since="0.2.0"),
        *_service("restores", "restored_at_h"),
        *_appended(SystemResult),
    ),
    Message.READ_COMPONENT: (
        *_HEAD,
        *_RATE,
        *(_figure(f"stress.{name}", f"stress[WM_{name.upper()}]") for name in _STRESSES),
        Field("temperature_c", "celsius", "reading.case_q20"),
        Field("junction_c", "celsius", "reading.junction_q20"),
        Field("early_closures", "u16", "meter->components[index].early_closures"),
        *_service("replacements", "replaced_at_h"),
        *_appended(ComponentResult),
    ),
    Message.READ_MECHANISM: (
        *_HEAD,
        Field(
            "settled_damage", "real", "wm_real_add(prior, wm_real_of_sum(&meter->damage[WM_SUMS_OF(index)]))"
        ),
        Field("prior_damage", "real", "prior"),
        Field("recent_per_h", "real", "wear.recent_per_h", since="0.2.0"),
        Field("stored_h", "time", "wear.stored_us", since="0.2.0"),
        *_appended(MechanismResult),
    ),
    Message.READ_EVENT: (
        Field("kind", "u8", "event->kind"),
        Field("hours", "u32", "event->hours"),
        Field("subject", "u32", "event->subject"),
    ),
    Message.DESCRIBE_PIECES: (
        Field("spares", "u16", "component->spares", "that may fail"),
        Field("b10_h", "real", "given != NULL ? given->b10_h : 0", "of a given Weibull, or 0"),
        Field("shape", "real", "given != NULL ? given->weibull.shape : 0"),
        Field("folded_pieces", "u32", "component->folded_pieces", "with folds", "0.3.0", "WM_HAS_FOLDS"),
    ),
    Message.DESCRIBE_SCATTER: (
        Field("shape", "real", "mechanism->weibull.shape"),
        Field("hazard_at_life", "real", "mechanism->weibull.hazard_at_life", "-ln(1 - failed_at_life)"),
        Field("error_factor", "real", "mechanism->error_factor"),
        Field("module_law_on_discrete", "u8", "mechanism->is_module_law_on_discrete"),
        Field("law", "text", "mechanism->law"),
        _learned("life_factor", "mechanism->life_factor"),
    ),
    Message.DESCRIBE_INDICATOR: (
        Field("mechanism", "u8", "indicator->mechanism"),
        Field("only_shortens", "u8", "indicator->only_shortens"),
        Field("is_fitted", "u8", "indicator->is_fitted"),
        Field("limit", "real", "indicator->limit"),
        Field("new", "real", "indicator->new_value", "or 0"),
        Field("alarm", "real", "indicator->alarm"),
        *(
            Field(name, "real", f"indicator->path.{name}")
            for name in ("exponent", "spread", "wander", "noise")
        ),
        Field("name", "text", "indicator->name"),
        Field("symbol", "text", "indicator->unit", "of its unit"),
    ),
    Message.READ_INDICATOR: (Field("index", "u8", "index"), *_measurement("first"), *_measurement("latest")),
}

SIGNATURE = 0x574D  # "WM", in register 0
BLOCK = 100  # registers for the converter, and then for each component
FIRST_LAW = 26  # of a component's block, where each law's damage follows
FIRST_INDICATOR = 60  # and each indicator's registers
_FIRST_WINDOW = 20_000


class Register(NamedTuple):
    offset: int  # in its block
    name: str
    type: str  # as the published table has it
    c: str
    unit: str = ""
    note: str = ""


def _float(offset: int, name: str, unit: str = "", note: str = "") -> Register:
    return Register(offset, name, "float32", f"reading->{name}.packed", unit, note)


def _registers(result: type) -> tuple[Register, ...]:
    """Those that the converter and a component have alike."""
    return (
        Register(2, "flags", "uint16", "reading->flags"),
        _float(10, "hours", "h"),
        _float(12, "fit", "FIT"),
        _float(14, "mtbf_h", "h"),
        _float(16, "damage", note="the worst"),
        _float(18, "risk", note="of wear-out within `risk_within_h`"),
        _float(20, "rlt_h", "h", "the nominal life left"),
        _float(22, "recent_rlt_h", "h"),
        Register(34, "all_flags", "uint32", "reading->all_flags", note="since 0.3.0"),
        *(_float(e.register, name, note=f"since {e.since}") for name, e in reported(result) if e.register),
    )


CONVERTER_REGISTERS = (
    Register(0, "signature", "uint16", f"0x{SIGNATURE:X}u", note=f"`0x{SIGNATURE:X}`"),
    Register(1, "build", "uint16", "WM_BUILD_FLAGS", note="1 a test build, 2 learned from simulated data"),
    Register(3, "limit", "uint16", "reading->limit", note="the component that ends life first, or 255"),
    Register(4, "components", "uint16", "WM_COMPONENT_COUNT"),
    Register(6, "model_hash", "uint64", "WM_MODEL_HASH"),
    Register(24, "restores", "uint32", "meter->restores.count"),
    Register(26, "risk_within_h", "float32", "wm_life_alarm_h", "h"),
    Register(28, "off_h", "float32", "wm_hours(meter->off_us)", "h"),
    Register(30, "age_s", "uint32", "wearmeter_whole(reading->hours, 3600)", "s"),
    Register(32, "events", "uint32", "meter->event_count"),
    Register(40, "name", "char[40]", "wm_model_name"),
    Register(60, "serial", "char[20]", "meter->serial"),
    *_registers(SystemResult),
)
COMPONENT_REGISTERS = (
    Register(0, "key", "uint32", "component->key", note="the CRC-32 of its name"),
    Register(3, "limit", "uint16", "limit", note="its law that ends life first, or 255"),
    Register(4, "count", "uint16", "component->count"),
    Register(5, "laws", "uint16", "component->mechanisms"),
    Register(6, "temperature_c", "float32", "reading->case_q20", "degC"),
    Register(8, "junction_c", "float32", "reading->junction_q20", "degC"),
    Register(24, "replacements", "uint32", "meter->replacements[index].count"),
    Register(40, "name", "char[40]", "component->name"),
    *_registers(ComponentResult),
)
INDICATOR_REGISTERS = tuple(
    Register(2 * place, name, "float32", f"reading.{name}.packed", "h" * (name == "hours"))
    for place, name in enumerate(("first", "latest", "hours", "drift"))
)


class Windows(NamedTuple):
    """Where the replies to one message of the serial link lie among the registers, whole."""

    message: int
    first: int
    size: int
    number: int


# The registers of a window, and the most windows that there are.
_WINDOW_SHAPES = {
    Message.HELLO: (64, 1),
    Message.DESCRIBE_INPUT: (64, 16),
    Message.DESCRIBE_COMPONENT: (48, 128),
    Message.DESCRIBE_MECHANISM: (24, 254),
    Message.READ_SYSTEM: (64, 1),
    Message.READ_COMPONENT: (64, 128),
    Message.READ_MECHANISM: (40, 254),
    Message.READ_EVENT: (8, 12),
    Message.DESCRIBE_PIECES: (16, 128),
    Message.DESCRIBE_SCATTER: (32, 254),
    Message.DESCRIBE_INDICATOR: (56, 32),
    Message.READ_INDICATOR: (20, 32),
}
_FIRSTS = accumulate((size * number for size, number in _WINDOW_SHAPES.values()), initial=_FIRST_WINDOW)
WINDOWS = {
    int(message): Windows(int(message), first, *shape)
    for (message, shape), first in zip(_WINDOW_SHAPES.items(), _FIRSTS, strict=False)
}
