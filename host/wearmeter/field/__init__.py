"""Used units: their passports here, their worth in `valuation`, and many at once in `fleets`."""

from wearmeter.field._passports import (
    PASSPORT_VERSION,
    ComponentRecord,
    EventRecord,
    MechanismRecord,
    Passport,
    SystemRecord,
    cautions,
    load_passport,
    passport_schema,
    save_passport,
)

__all__ = [
    "PASSPORT_VERSION",
    "ComponentRecord",
    "EventRecord",
    "MechanismRecord",
    "Passport",
    "SystemRecord",
    "cautions",
    "load_passport",
    "passport_schema",
    "save_passport",
]
