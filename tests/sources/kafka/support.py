"""Fetched messages without a broker."""

import json

import numpy as np

from monitor.events.settings import FieldSettings
from monitor.formats.decoding import Decoder
from monitor.kafka.client import Fetched
from monitor.sources.kafka.decoding import decode
from monitor.sources.kafka.schemas import Schemas

A, B, C = ("events", 0), ("events", 1), ("other", 0)
EPOCH = 1_700_000_000


def run_of(place, seconds, first=0, stamps=None, time_field="ts"):
    """Decoded events dated this long after EPOCH. None makes a message that is rejected."""
    offsets = np.arange(first, first + len(seconds))
    values = [
        b"oops"
        if second is None
        else json.dumps({"ts": EPOCH + second, "place": place[1], "id": f"e{offset}"}).encode()
        for second, offset in zip(seconds, offsets.tolist(), strict=True)
    ]
    stamps = np.zeros_like(offsets) if stamps is None else np.array(stamps)
    decoder = Decoder(FieldSettings(time=time_field, id="id"), "UTC")
    fetched = Fetched(place, values, offsets, stamps, first + len(seconds))
    return decode([fetched], decoder, Schemas(None))[0]


def seconds_of(batch):
    return (batch.events["ts"].as_numbers().values - EPOCH).tolist()
