import os

import pytest

from monitor.sources.stdin import StdinSource
from tests.formats.support import decoder
from tests.sources.contract import read_rows


@pytest.mark.parametrize("text", [b'{"region": "eu"}\n{"reg', b"region\neu\nu"])
def test_an_event_is_handed_over_while_the_pipe_stays_open(text):
    reading, writing = os.pipe()
    source = StdinSource(decoder(), reading)
    source.open(None)
    os.write(writing, text)
    assert read_rows(source, 1) == [{"region": "eu"}]
    os.close(writing)
