"""What every text format does: cut whole events off the front of the text that has arrived."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Snapshot
from monitor.events import limits
from monitor.events.batch import Batch
from monitor.formats.assembly import rejection
from monitor.formats.decoding import Decoder
from monitor.formats.encodings import from_windows, is_utf8
from monitor.formats.lines import Lines, count_lines, text_of

MOST_AT_ONCE = 16_384
"""Lines or objects in a batch. However short they are, each takes room in every field's column."""


class Framing(ABC):
    """`state` holds JSON values, and is all that is needed to carry on after a restart."""

    def __init__(self, name: str, decoder: Decoder, state: Snapshot) -> None:
        self.name = name
        self.decoder = decoder
        self.state: Snapshot = {"line": 1, "skipping": 0} | state
        self.paused = False
        """Whether the writer has nothing more for now."""
        self.has_more = False
        """Set by a cut that leaves whole events in the rest, as there are too many."""

    @abstractmethod
    def cut(self, text: bytes, final: bool) -> tuple[Batch, bytes]:
        """The whole events in `text`, and the rest. If `final`, nothing more will come."""

    def as_utf8(self, parts: Sequence[bytes]) -> Sequence[bytes]:
        if is_utf8(text_of(parts)):
            return parts
        self.decoder.notify(
            f"{self.name} is not all UTF-8, and the rest is read as Windows-1252. "
            "If letters look wrong, set fields.encoding."
        )
        return list(map(from_windows, parts))

    def most_bytes(self, text: bytes) -> int:
        """How long the event that starts this text may be."""
        return limits.MOST_EVENT_BYTES

    def oversize(self, text: bytes) -> Batch:
        """Reject an event before its end has come, so that it need not be held in memory."""
        fault = limits.too_large(self.most_bytes(text))
        return located(Batch(rejected=[rejection(fault, text, 0)]), [self.state["line"]])


class LineFraming(Framing):
    """A format in which every event ends with a line."""

    def cut(self, text: bytes, final: bool) -> tuple[Batch, bytes]:
        if text.isspace() and not self.state["skipping"]:
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            self.state["line"] += count_lines(text[:end])
            return Batch(), text[end:]
        lines, rest = Lines.of(text), b""
        if lines and not final and not text.endswith(b"\n"):
            lines, rest = lines[:-1], lines[-1]
        if self.state["skipping"]:
            if not lines:
                return Batch(), rest[-1:]
            lines = lines[1:]
            self.state |= {"skipping": 0, "line": self.state["line"] + 1}
        is_oversize = len(rest) > self.most_bytes(rest)
        if is_oversize and not lines:
            self.state["skipping"] = 1
            return self.oversize(rest), rest[-1:]
        batch, used = Batch(), 0
        if len(lines) > MOST_AT_ONCE and not final and not self.paused:
            batch, used = self.take(lines[:MOST_AT_ONCE], final=False)
            self.has_more = used > 0
        if not used:
            batch, used = self.take(lines, final or is_oversize)
        self.state["line"] += used
        return batch, lines[used:].text + rest

    @abstractmethod
    def take(self, lines: Lines, final: bool) -> tuple[Batch, int]:
        """The events in these lines, and how many of the lines they use."""


def located(batch: Batch, lines: Sequence[int]) -> Batch:
    """Give each event, accepted or not, the line on which its message began."""
    rejected = [
        replace(bad, raw=bad.raw.rstrip(b"\r\n"), origin={"line": lines[bad.row]})
        for bad in batch.rejected
    ]
    numbers = (
        np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines, int)
    )
    accepted = None if batch.rows is None else numbers[batch.rows]
    return replace(batch, rejected=rejected, lines=accepted)
