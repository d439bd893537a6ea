"""Cut a text log into events, each a line with the stack trace under it."""

from dataclasses import replace
from itertools import compress, pairwise

from monitor.events import limits
from monitor.events.batch import Batch
from monitor.events.limits import BadEvent
from monitor.formats.assembly import rejection
from monitor.formats.framing import LineFraming, located
from monitor.formats.lines import Lines
from monitor.formats.logs import containers

MOST_TRACE_LINES = 2_000
"""Twice the deepest trace of a JVM. Later lines are rejected, as the layout may have changed."""

_STRAY = BadEvent("invalid_log", "the line has no time, and belongs to no event above it")


class LogLines(LineFraming):
    """`state["events"]` says which lines start an event, and is one of these.

    timed: those with a time. known: all but stack traces, if their layout is known.
    plain: all but stack traces. wrapped: the same, within the lines of a container runtime.
    """

    def take(self, lines: Lines, final: bool) -> tuple[Batch, int]:
        if not lines:
            return Batch(), 0
        text = list(map(bytes.decode, self.as_utf8(lines)))
        if (kind := self.state["events"]) == "wrapped":
            flags = containers.starts(text)
        else:
            flags = self.decoder.lines.starts(text, timed=kind == "timed")
        starts = list(compress(range(len(lines)), flags))
        used = len(lines)
        if starts and not final and self._may_go_on(text[starts[-1] :]):
            used = starts.pop()
        strays = self._strays(text, starts, used)
        if len(starts) == used:
            events = text[:used]
        else:
            bounds = pairwise([*starts, used])
            events = ["".join(text[a : min(b, a + 1 + MOST_TRACE_LINES)]) for a, b in bounds]
        first = self.state["line"]
        batch = self.decoder.decode_log(list(map(str.rstrip, events)), strict=kind == "known")
        batch = located(batch, [first + start for start in starts])
        unread = Batch(rejected=[rejection(_STRAY, lines[row], row) for row in strays])
        rejected = [*batch.rejected, *located(unread, range(first, first + used)).rejected]
        return replace(batch, rejected=sorted(rejected, key=lambda r: r.origin["line"])), used

    def _may_go_on(self, event: list[str]) -> bool:
        if len(event) > MOST_TRACE_LINES or sum(map(len, event)) > limits.MOST_EVENT_BYTES:
            return False
        last = containers.unwrapped(event[-1])
        return not self.paused or bool(last and not last["log"].endswith("\n"))

    def _strays(self, lines: list[str], starts: list[int], used: int) -> list[int]:
        """The lines that are too far from the start of any event."""
        if len(starts) == used:
            self.state["since_event"] = 1 if used else self.state.get("since_event")
            return []
        since = self.state.get("since_event") or MOST_TRACE_LINES + 1
        heads = [-since, *starts]
        self.state["since_event"] = used - heads[-1]
        return [
            row
            for start, stop in pairwise([*heads, used])
            for row in range(max(0, start + 1 + MOST_TRACE_LINES), stop)
            if not lines[row].isspace()
        ]
