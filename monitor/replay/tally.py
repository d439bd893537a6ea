"""Count what a file held, and refuse one that held no event."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from monitor.errors import UserError
from monitor.events.batch import Batch, Rejection

HOPELESS = 100_000
"""Reading stops once so many events are rejected and none is accepted."""

_FORMATS = "give a log, JSON objects, or CSV with a header"
_CURES = {
    "bad_time": "check fields.time and fields.time_format",
    "invalid_log": "check fields.pattern",
    "bad_message": "check that source.schema_registry is the one that the producers use",
    "no_schema": "nothing can be watched until that is mended",
    **dict.fromkeys(["invalid_json", "not_an_object", "invalid_csv"], _FORMATS),
}


class Tally:
    def __init__(self, path: Path | str) -> None:
        self.path = path
        self.accepted = 0
        self.rejected: Counter[str] = Counter()
        self._examples: dict[str, Rejection] = {}

    def count(
        self,
        batches: Iterable[Batch],
        on_rejected: Callable[[Sequence[Rejection]], object] = lambda _: None,
    ) -> Iterator[Batch]:
        """Pass the batches on. Raises UserError if they hold no event."""
        for batch in batches:
            self.accepted += len(batch.events)
            for rejection in batch.rejected:
                self.rejected[rejection.reason] += 1
                self._examples.setdefault(rejection.reason, rejection)
            on_rejected(batch.rejected)
            if not self.accepted and self.rejected.total() >= HOPELESS:
                break
            yield batch
        if self.rejected and not self.accepted:
            reason = self.rejected.most_common(1)[0][0]
            cure = _CURES.get(reason, "put that right at its source")
            raise UserError(
                f"every event in {self.path} was rejected ({self._why(reason)}); {cure}"
            )
        if not self.accepted:
            raise UserError(f"{self.path} holds no events; check that it is the right file")

    def notices(self) -> list[str]:
        total = self.accepted + self.rejected.total()
        return [
            f"Rejected {count:,} of the {total:,} events in {self.path} as {reason}. "
            f"The first: {self._why(reason)}."
            for reason, count in self.rejected.most_common()
        ]

    def _why(self, reason: str) -> str:
        example = self._examples[reason]
        return "".join(f"{key} {value}: " for key, value in example.origin.items()) + example.detail
