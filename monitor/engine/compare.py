"""What changed between two sets of events: one step of the engine, with no stream around it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from monitor.detection.history import History
from monitor.detection.two_samples import TwoSamples
from monitor.engine.detectors import Detectors
from monitor.engine.fields import choose_fields, notices_on, require_usable, unread_numbers
from monitor.engine.records import WindowReport
from monitor.engine.samples.recording import block_ids, pool
from monitor.engine.samples.window import View
from monitor.engine.settings import EngineSettings
from monitor.engine.time.calendar import Calendar
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.events.columns import Events
from monitor.events.schema import FieldUse, conform
from monitor.fields.inference import IS_AN_ID
from monitor.partition.fit import fit_events
from monitor.subgroups.bins import bin_events

_FEWEST_BLOCKS = 4


@dataclass(frozen=True)
class Comparison:
    report: WindowReport
    fields: tuple[FieldUse, ...]
    notices: list[str]


def compare(
    settings: EngineSettings, baseline: Iterable[Batch], current: Iterable[Batch]
) -> Comparison:
    """Where events have times, the baseline's own ups and downs are allowed for."""
    cap = max(settings.baseline.capacity, settings.window.max_events)
    before, now = pool(baseline, cap, settings.seed), pool(current, cap, settings.seed + 1)
    for name, pane in (("baseline", before), ("current", now)):
        if not pane.count:
            raise UserError(f"the {name} file holds no readable events")
    fields, notices = _fields(before.sample.events, now.sample.events, settings)
    window = now.sample.conformed(fields)
    start, end = (
        (None, None)
        if np.isnan(window.time).any()
        else (float(window.time.min()), float(window.time.max()))
    )
    view = View(window, np.ones(len(window), bool), now.count, 0, now.count - 1, start, end)
    report = WindowReport(start, end, 0, now.count - 1, now.count)
    if len(window) < settings.window.min_events:
        return Comparison(replace(report, skipped="too few events"), fields, notices)

    # A file may be sorted by anything, so only times can say which events belong together.
    ids = np.zeros(len(before.sample), int)
    if start is not None and end is not None and end > start:
        by_time = block_ids(before, end - start, True, Calendar(settings.timezone))
        ids = by_time if by_time.max() + 1 >= _FEWEST_BLOCKS else ids
    order = np.argsort(ids, kind="stable")
    starts = np.unique(ids[order], return_index=True)[1]
    events = conform(before.sample.events, fields).take(order)
    samples = TwoSamples(History(events, starts, np.zeros(len(starts), bool)), window.events)

    binned = bin_events(samples.baseline, samples.window)
    subgroups = list(settings.subgroups.conditions().values())
    partition = fit_events(samples.baseline, samples.window, settings.partition, subgroups, binned)
    judged = Detectors(settings).judge(samples, binned, view, now, partition, volume=1.0)
    return Comparison(replace(report, kl=partition.kl(), **vars(judged)), fields, notices)


def _fields(
    baseline: Events, current: Events, settings: EngineSettings
) -> tuple[tuple[FieldUse, ...], list[str]]:
    """The baseline decides, but a field that is new, or that one value now floods, is a change."""
    in_current = choose_fields(current, settings, in_order=False)
    as_before = {use.name: use for use in choose_fields(baseline, settings, in_order=False)}
    added = {
        use.name: use
        for use in in_current
        if use.kind != "ignored"
        and not current[use.source or use.name].missing().all()
        and (use.name not in as_before or _tells_nothing(as_before[use.name]))
    }
    fields = tuple(use for _, use in sorted((as_before | added).items()))
    require_usable(fields)
    notices = notices_on(fields, baseline, settings)
    return fields, notices + list(unread_numbers(current, fields).values())


def _tells_nothing(use: FieldUse) -> bool:
    return not use.settled or use.reason == IS_AN_ID
