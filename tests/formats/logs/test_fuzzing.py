"""Spoiled lines and documents never crash a parser, and no pattern goes back over a line."""

import json
import random
import re
import sys

import pytest

from monitor.errors import UserError
from monitor.formats.logs.layouts import LAYOUTS
from tests.formats.envelopes.samples import DOCUMENTS
from tests.formats.logs.samples import LINES
from tests.formats.support import categories, decoder, fed

TEXTS = [line for line, _ in LINES.values()] + [json.dumps(each) for each in DOCUMENTS]
PIECES = [
    *'"[]{}=:, \t\n\r\\-0é\x00\u2028\u0663',
    "null",
    "[]",
    "{}",
    "1e999",
    "9" * 30,
    "#Fields: ",
]


def spoiled(rng):
    parts = re.findall(r"\w+|.", rng.choice(TEXTS))
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(parts) + 1)
        parts[at : at + rng.choice([0, 1, 1, 5])] = rng.choices(PIECES, k=rng.randrange(2))
    return "".join(parts).encode()


@pytest.mark.parametrize("seed", range(3))
def test_messages_read_the_same_in_any_batches(seed):
    rng = random.Random(seed)
    messages = [spoiled(rng) for _ in range(150)]
    reader = decoder()
    apart = [reader.decode(messages[i : i + 5]) for i in range(0, len(messages), 5)]
    whole = decoder().decode(messages)
    assert categories(apart) == categories([whole])
    assert [bad.raw for batch in apart for bad in batch.rejected] == [b.raw for b in whole.rejected]
    assert len(whole.events) > 100


@pytest.mark.parametrize("seed", range(3))
def test_files_read_the_same_wherever_they_are_cut(seed):
    rng = random.Random(seed)
    for _ in range(15):
        data = b"\n".join(
            [rng.choice(list(LINES.values()))[0].encode(), *(spoiled(rng) for _ in range(3))]
        )
        try:
            whole = categories(fed(data, time="time"))
        except UserError as error:
            assert str(error).startswith("events")
        else:
            assert categories(fed(data, 200, time="time")) == whole


def backtracking_repeats(parsed):
    for operation, argument in parsed:
        if operation.name in ("MAX_REPEAT", "MIN_REPEAT") and argument[1] > 100:
            yield argument
        parts = list(argument) if isinstance(argument, tuple) else [argument]
        for part in parts:
            for inner in part if isinstance(part, list) else [part]:
                if isinstance(inner, sys.modules["re._parser"].SubPattern):
                    yield from backtracking_repeats(inner)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.name)
def test_every_open_ended_repeat_of_a_layout_is_possessive(layout):
    parse = sys.modules["re._parser"].parse
    assert list(backtracking_repeats(parse("(?:a|(b*))")))
    assert not list(backtracking_repeats(parse(layout.pattern.pattern)))
