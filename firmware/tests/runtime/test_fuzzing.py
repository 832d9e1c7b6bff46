"""A short seeded run of each fuzzer. docs/firmware.md says how to run them under libFuzzer."""

import pytest

from runtime.converters import CONVERTER, ON_A_BUS, build, output


@pytest.mark.parametrize(
    ("harness", "runs", "flags"),
    [
        ("fuzz_link.c", 5000, ()),
        ("fuzz_link.c", 5000, ("-DWM_TEST_BUILD",)),
        ("fuzz_store.c", 1000, ()),
        ("fuzz_journal.c", 1000, ()),
        ("fuzz_modbus.c", 20_000, ()),
    ],
    ids=["link", "link of a test build", "store", "journal", "modbus"],
)
def test_seeded_inputs_find_nothing(generated, harness, runs, flags):
    directory = generated(ON_A_BUS if "modbus" in harness else CONVERTER)[1]
    assert int(output(build(directory, harness, f"-DSEEDED_RUNS={runs}", *flags))) == runs
