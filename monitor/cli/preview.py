"""What the monitor would watch, going by some of the events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.config import Config
from monitor.engine.samples.sample import Sample, sampling_keys
from monitor.engine.schema.fields import choose_fields
from monitor.engine.schema.roles import choose_roles
from monitor.events.batch import Batch
from monitor.events.columns import Events
from monitor.events.schema import FieldUse, conform, watched
from monitor.fields.roles import Roles


@dataclass(frozen=True)
class Preview:
    events: Events
    fields: tuple[FieldUse, ...]
    roles: Roles

    @staticmethod
    def of(batches: Sequence[Batch], config: Config) -> "Preview":
        events = Events.concat([batch.events for batch in batches])
        fields, seq = choose_fields(events, config), np.arange(len(events))
        timed = [batch.times for batch in batches if batch.times is not None]
        times = np.concatenate(timed) if timed else np.full(len(events), np.nan)
        sample = Sample(conform(events, fields), seq, times, sampling_keys(seq, config.seed))
        names = [field.name for field in watched(fields)]
        return Preview(events, fields, choose_roles(sample, names, config))

    def lines(self, config: Config) -> Iterator[str]:
        roles = self.roles
        yield f"time: {config.fields.time or 'the moment of arrival'}"
        searched = [each for each in watched(self.fields) if each.name not in roles.unsearched]
        for kind in ("categorical", "numeric"):
            if names := [each.name for each in searched if each.kind == kind]:
                yield f"{kind}: {', '.join(names)}"
        alike = roles.stand_ins and f"events that are alike in {', '.join(roles.stand_ins)}"
        yield f"actor: {roles.actor or alike or 'none'}"
        for role, name in (("count", roles.count), ("sample rate", roles.sample_rate)):
            if name:
                yield f"{role}: {name}"
        yield from (f"outcome {outcome.name}: {outcome}" for outcome in roles.outcomes)
        if not roles.outcomes:
            yield "outcomes: none, so every shift is a warning"
