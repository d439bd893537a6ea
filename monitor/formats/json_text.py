"""JSON Lines, and JSON objects that span lines or stand in an array."""

import re
from collections.abc import Sequence

from monitor.events import limits
from monitor.events.batch import Batch
from monitor.formats.framing import Framing, LineFraming, located

_TO_NEXT_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\\n]++|\\.)*+["\n])*+([\[\]{}])?', re.S)
_BETWEEN_EVENTS = b", \t\r\n"


class JsonLines(LineFraming):
    def take(self, lines: list[bytes], final: bool) -> tuple[Batch, int]:
        first = self.state["line"]
        numbers: Sequence[int] = range(first, first + len(lines))
        messages = lines
        if any(map(bytes.isspace, lines)):
            numbers = [number for number in numbers if not lines[number - first].isspace()]
            messages = [lines[number - first] for number in numbers]
        return located(self.decoder.decode(self.as_utf8(messages)), numbers), len(lines)


class JsonObjects(Framing):
    """Finds each object by its brackets, so memory is flat and a bad one spoils no other.

    While an oversize event is being skipped, `skipping` is one more than the depth within it.
    """

    def cut(self, text: bytes, final: bool) -> tuple[Batch, bytes]:
        spans, start, scanned, depth = self._scan(text)
        if self.state["skipping"] and (spans or final):
            self.state["skipping"] = 0
            start = start if spans else len(text)
            del spans[:1]
        if final:
            spans.append((start, len(text)))
            start = len(text)
        if start or final:
            return self._decode(text, spans, start), text[start:]
        if not self.state["skipping"] and len(text) <= limits.MOST_EVENT_BYTES:
            return Batch(), text
        batch = Batch() if self.state["skipping"] else self.oversize(text)
        self.state["skipping"] = depth + 1
        self.state["line"] += text.count(b"\n")
        # Of an open string only its quote matters, and whether the next byte is escaped.
        escapes = (len(text) - len(text.rstrip(b"\\"))) % 2
        return batch, b'"' + b"\\" * escapes if scanned < len(text) else b""

    def _scan(self, text: bytes) -> tuple[list[tuple[int, int]], int, int, int]:
        """The finished spans; where the next begins; how far the scan got; and at what depth."""
        spans = []
        depth = max(0, self.state["skipping"] - 1)
        start = at = 0
        while (match := _TO_NEXT_BRACKET.match(text, at)) and match[1]:
            at = match.end()
            if depth:
                depth += 1 if match[1] in b"{[" else -1
                if not depth:
                    spans.append((start, at))
                    start = at
            else:
                spans.append((start, at - 1))  # a comma, or a stray value that is then rejected
                depth = int(match[1] == b"{")
                start = at - depth
        return spans, start, match.end() if match else at, depth

    def _decode(self, text: bytes, spans: list[tuple[int, int]], used: int) -> Batch:
        messages, numbers = [], []
        line, counted = self.state["line"], 0
        for start, stop in spans:
            if message := text[start:stop].strip(_BETWEEN_EVENTS):
                begins = text.index(message[:1], start)
                line, counted = line + text.count(b"\n", counted, begins), begins
                messages.append(message)
                numbers.append(line)
        self.state["line"] = line + text.count(b"\n", counted, used)
        return located(self.decoder.decode(self.as_utf8(messages)), numbers)
