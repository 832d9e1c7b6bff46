"""32-bit registers that a client reads a half at a time, with requests repeated and lost."""

import random

import pytest

from runtime.converters import ON_A_BUS, build, output

HIGH, LOW = 30, 31  # of age_s
CARRY_S = 0x10001  # changes both halves


@pytest.fixture
def ask(generated):
    def asking(requests, tick_s=1.0):
        """For each (seconds before it, first, count): what the client got, and the truth, by register."""
        script = "\n".join(" ".join(map(str, each)) for each in requests)
        printed = output(build(generated(ON_A_BUS, tick_s)[1], "halves.c"), input=script)
        rows = [list(map(int, line.split())) for line in printed.splitlines()]
        return [
            (dict(enumerate(got, first)), truth)
            for (_, first, _), got, truth in zip(requests, rows[::2], rows[1::2], strict=True)
        ]

    return asking


def requests_of(script, a=HIGH, b=LOW):
    """`a` and `b` read a half, and a number lets that many seconds pass."""
    requests, seconds = [], 0
    for word in script.split():
        if word.isdigit():
            seconds += int(word)
        else:
            requests.append((seconds, {"a": a, "b": b}[word], 1))
            seconds = 0
    return requests


def last_age_s(answers):
    words = {at: word for got, _ in answers for at, word in got.items()}
    return words[HIGH] << 16 | words[LOW]


@pytest.mark.parametrize("order", [(HIGH, LOW), (LOW, HIGH)], ids=["high first", "low first"])
@pytest.mark.parametrize(
    ("script", "age_s"),
    [
        ("65535 a 2 b", 65535),
        ("3600 a 72000 b", 3600),
        ("3600 a b b 72000 a b", 75600),
        ("65533 a b b 2 a 2 b", 65535),
        ("65535 a 2 b 2 b", 65535),
        ("65535 a 2 a b", 65537),
        ("3600 a 72000 a b", 75600),
        ("3600 a b 72000 b 72000 a b", 147600),
        ("65531 a b 2 b 2 a 2 b", 65535),
        ("3600 a b 61935 b 2 a", 65535),
        ("3600 a b 61935 b 2 a 1 a", 65535),
        ("3600 a 60 b 61875 a 60 b", 65535),
    ],
    ids=[
        "a carry between the halves",
        "a long wait between them",
        "the second repeated",
        "the second repeated in quick polls",
        "the second repeated after the carry",
        "the first repeated after the carry",
        "the second skipped",
        "the first skipped",
        "the first skipped in quick polls",
        "the order changes",
        "the order changes, and a half is repeated",
        "a register a minute",
    ],
)
def test_the_last_two_halves_are_of_one_instant(ask, order, script, age_s):
    assert last_age_s(ask(requests_of(script, *order))) == age_s


@pytest.mark.parametrize(
    ("script", "age_s"),
    [
        ("3600 b 72000 a b", 3600),
        ("3600 b 72000 a b 55471 a 2 b", 131071),
        ("3600 a 72000 b a 72000 b a 72000 b", 147600),
    ],
    ids=["the very first is lost", "the poll after that", "every pause lies within a pair"],
)
def test_in_doubt_the_high_word_comes_first(ask, script, age_s):
    assert last_age_s(ask(requests_of(script))) == age_s


def test_a_long_tick_between_a_half_and_its_repeat_is_no_pause(ask):
    *_, (got, _) = ask(requests_of("65400 a b 600 b"), tick_s=600.0)
    assert got == {LOW: 65400}


@pytest.mark.parametrize("half", [HIGH, LOW])
def test_one_half_alone_stays_fresh(ask, half):
    alone = [(seconds, half, 1) for seconds in (1, 1, CARRY_S, 0, 1, CARRY_S)]
    assert all(got[half] == truth[half] for got, truth in ask(alone))


@pytest.mark.parametrize("before", ["a", "a b", "b", "b a", "b a 60 a b"])
def test_one_half_alone_is_soon_fresh_whatever_came_before(ask, before):
    answers = ask(requests_of(before + " 1 b" * 60))[-50:]
    assert all(0 <= truth[LOW] - got[LOW] <= 8 for got, truth in answers)


@pytest.mark.parametrize(
    "poll",
    [
        [(10, 1), (11, 1), (28, 1), (29, 1), (30, 1), (31, 1)],
        [(31, 1), (30, 1), (29, 1), (28, 1), (11, 1), (10, 1)],
        [(10, 1), (28, 1), (30, 1), (32, 1), (11, 1), (29, 1), (31, 1), (33, 1)],
        [(first, 2) for first in range(9, 33, 2)],
        [(first, 2) for first in range(31, 7, -2)],
        [(0, 11), (11, 18), (29, 2), (31, 3)],
        [(11, 20), (10, 1), (31, 1)],
        [(at, 1) for at in range(34)],
    ],
    ids=["in turn", "backwards", "interleaved", "cut", "cut backwards", "blocks", "middle first", "all"],
)
def test_halves_agree_with_whole_reads_however_requests_are_repeated_or_polls_broken_off(ask, poll):
    chance, requests, polls = random.Random(1), [], []
    for number in range(300):
        start, is_whole = len(requests), number == 0 or chance.random() < 0.8
        for place, request in enumerate(poll if is_whole else poll[: chance.randrange(1, len(poll))]):
            requests.append((chance.choice([0, 1, CARRY_S]) if place == 0 else chance.randrange(2), *request))
            requests += [(chance.randrange(2), *request)] * chance.choice([0, 0, 1, 2])
        polls += [slice(start, len(requests))] * is_whole
    answers = ask(requests)
    for each in polls:
        words = {at: word for got, _ in answers[each] for at, word in got.items()}
        for at in (10, 28, 30):  # hours, off_h and age_s
            assert [words[at], words[at + 1]] in [truth[at : at + 2] for _, truth in answers[each]]
