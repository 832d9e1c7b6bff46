"""A short seeded run of each fuzzer. docs/firmware.md says how to run them under libFuzzer."""

import pytest

from runtime.converters import build, output


@pytest.mark.parametrize(
    ("harness", "runs", "flags"),
    [
        ("fuzz_link.c", 5000, ()),
        ("fuzz_link.c", 5000, ("-DWM_TEST_BUILD",)),
        ("fuzz_store.c", 1000, ()),
        ("fuzz_journal.c", 1000, ()),
    ],
    ids=["link", "link of a test build", "store", "journal"],
)
def test_seeded_inputs_find_nothing(generated, harness, runs, flags):
    assert int(output(build(generated()[1], harness, f"-DSEEDED_RUNS={runs}", *flags))) == runs
