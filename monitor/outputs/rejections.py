"""Rejected events are counted, and reported loudly when there is little else."""

import logging
import math
from collections import Counter

from monitor.events.batch import Batch, Rejection
from monitor.outputs import catalog
from monitor.outputs.metrics import Metrics

log = logging.getLogger(__name__)

NEARLY_ALL = 0.9
ENOUGH_TO_JUDGE = 50
"""Fewer might be one bad burst in a slow stream."""
PATIENCE = 30.0
"""Seconds after which a stream that has never had a good event is judged on what there is."""
REPEAT_EVERY = 60.0


class RejectionWatch:
    def __init__(self, metrics: Metrics) -> None:
        self.problem: str | None = None
        self._metrics = metrics
        self._examples: dict[str, Rejection] = {}
        self._reasons: Counter[str] = Counter()
        self._accepted = 0
        self._ever_accepted = False
        self._first_rejected = math.inf
        self._said: float | None = None
        metrics.set(catalog.REJECTING, 0)

    def update(self, batch: Batch, now: float) -> None:
        self._accepted += len(batch.events)
        self._ever_accepted |= bool(self._accepted)
        if batch.rejected:
            self._count(batch, now)
        hopeless = not self._ever_accepted and now - self._first_rejected >= PATIENCE
        if hopeless or self._accepted + self._reasons.total() >= ENOUGH_TO_JUDGE:
            self._judge(now)

    def finish(self, now: float) -> None:
        """The source has ended, perhaps before there was enough to judge."""
        if not self._ever_accepted:
            self._judge(now)

    def _count(self, batch: Batch, now: float) -> None:
        self._first_rejected = min(self._first_rejected, now)
        for reason, count in Counter(rejection.reason for rejection in batch.rejected).items():
            example = next(r for r in batch.rejected if r.reason == reason)
            if reason not in self._examples:
                log.warning("Rejected an event, and will count others like it. %s", _why(example))
            self._examples[reason] = example
            self._reasons[reason] += count
            self._metrics.add(catalog.REJECTED, count, reason)

    def _judge(self, now: float) -> None:
        rejected = self._reasons.total()
        if not (seen := rejected + self._accepted):
            return
        rejecting = rejected >= NEARLY_ALL * seen
        self._metrics.set(catalog.REJECTING, rejecting)
        self.problem = None
        if rejecting:
            commonest, _ = self._reasons.most_common(1)[0]
            self.problem = (
                f"Nearly every event is rejected ({rejected} of the last {seen}), so the monitor "
                "is blind. Check the source's format and fields.time; output.rejected keeps them. "
                f"Most are turned away as {commonest}."
            )
            if self._said is None or now - self._said >= REPEAT_EVERY:
                self._said = now
                log.error("%s %s", self.problem, _why(self._examples[commonest]))
        elif self._said is not None and rejected < self._accepted:
            self._said = None
            log.info("Most events are accepted again.")
        self._accepted, self._reasons = 0, Counter()


def _why(rejection: Rejection) -> str:
    origin = "".join(f", {key} {value}" for key, value in rejection.origin.items())
    return f"Reason {rejection.reason}{origin}: {rejection.detail.rstrip('.')}."
