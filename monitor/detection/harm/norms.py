"""What the past allows a subgroup: how far off its expectation may be, and how much it swings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from monitor.arrays import Floats, Ints, Mask, Snapshot
from monitor.detection.dispersion import bursts, dispersion
from monitor.detection.harm.cases import Cases
from monitor.detection.witnesses import Marked
from monitor.events.columns import Categories

LEVEL, BRIEF, WINDOW, LASTING = range(4)
"""The rows of a norm. LEVEL is the highest ratio of observed to expected that is no harm. The rest
are phi: over less than a window, over a window, and for one window of a long run, where swings that
outlast a window add up."""

_TOLERANCE = 1.1
"""A rate within a tenth of its expectation is no harm, however many events show it."""
_PRIOR_EVENTS, _DEVIATIONS = 2.0, 1.5
"""A subgroup's level starts from its expectation, as if that had been borne out by so many bad
events, and is taken so many standard errors above its estimate."""
_LEAST_PHI_OF_RATE, _LEAST_PHI_OF_NUMBER = 0.01, 0.04
"""Nothing real holds steadier than this in the long run, though a thin sample hides it. A rate
moves by a tenth. A number moves by some 6%, and so the share beyond its limit by a fifth."""
_LEAST_PHI_OF_ONE_LOOK = 0.08
"""For a number: a cold cache or a pause slows one window by a quarter, and then passes. Chosen on
real spans."""
_BURST = 1.3
"""A past block may be an incident from this multiple of the usual rate."""
_DOUBT = 3.0
"""phi from k blocks is raised by 1 + _DOUBT / k, as it may be low by luck."""
_MOST_RELAPSES = 6
"""Each harm that is taken out leaves the past calmer, so a restless rate would page ever more
often. Each therefore adds the measured phi once more, up to this. A steady rate has none to add."""
_LONG_RUNS, _FEWEST_LONG_RUNS = (4, 16), 6
"""In blocks, and how many of them it takes to tell."""
_STAYED = 0.8
"""A value that is in this share of the blocks has outlasted the deploys, as an old client does."""
_MOST_VALUES = 300
"""Of a field, with a norm of their own."""


@dataclass(frozen=True, eq=False)
class Past:
    """The baseline in blocks of a window each, less the harms that were alerted on."""

    marked: Marked
    parts: Ints
    """Each event's part, in rising order. A part is about a step."""
    parts_per_block: int
    most_bursts: int = 1
    """How many of a subgroup's worst runs of blocks count as incidents, and not as usual."""
    harms: int = 0
    """How many harms were taken out of it."""

    def take(self, rows: Mask) -> Past:
        return replace(self, marked=self.marked.take(rows), parts=self.parts[rows])

    @cached_property
    def blocks(self) -> int:
        return int(self.parts.max(initial=0)) // self.parts_per_block + 1

    def tally(self, cases: Cases, grade: int, codes: Ints | None = None, size: int = 1) -> Floats:
        """Observed and expected, of shape (2, codes, blocks, parts of a block)."""
        cells = self.blocks * self.parts_per_block
        place = self.parts if codes is None else codes * cells + self.parts
        bad = cases.bad[grade].nonzero()[0]
        observed = np.bincount(place.take(bad), cases.observed[grade].take(bad), size * cells)
        expected = np.bincount(place, cases.expected[grade], size * cells)
        return np.reshape([observed, expected], (2, size, self.blocks, self.parts_per_block))

    def bursts(self, tally: Floats) -> Mask:
        observed, expected = tally.sum(axis=3)
        return bursts(observed, expected, self.most_bursts, _BURST)

    def in_bursts(self, cases: Cases) -> Mask:
        """The events of the blocks in which the whole stream had an incident."""
        found = [self.bursts(self.tally(cases, grade))[0] for grade in range(len(cases.bad))]
        return np.asarray(np.any(found, axis=0)[self.parts // self.parts_per_block])


@dataclass(frozen=True, eq=False)
class Norms:
    """Each norm has the shape (4, grades)."""

    whole: Floats
    names: dict[str, list[str]]
    tables: dict[str, Floats]
    """For each field, a norm for each of its names, and a last one for any other value."""

    def of(self, field: str, names: Iterable[str]) -> Floats:
        """Shape (names, 4, grades)."""
        known = self._known.get(field, {})
        return self.tables.get(field, self.whole[None])[[*map(known.get, names, repeat(-1))]]

    @cached_property
    def _known(self) -> dict[str, dict[str, int]]:
        return {f: {name: i for i, name in enumerate(names)} for f, names in self.names.items()}

    def snapshot(self) -> Snapshot:
        return {"whole": self.whole, "names": self.names, "tables": self.tables}


def fit_norms(past: Past, cases: Cases, fields: Iterable[str], replaced: Iterable[str]) -> Norms:
    """A value of a `replaced` field is held to the whole stream's level, unless it has stayed."""
    grades = range(len(cases.bad))
    whole = np.array([_norms(past, cases, past.tally(cases, grade))[0] for grade in grades]).T
    names, tables = {}, {}
    for field in fields:
        if not isinstance(column := cases.marked.events[field], Categories):
            continue
        counts = zip(column.counts.tolist(), column.names, strict=True)
        names[field] = [name for _, name in sorted((-n, v) for n, v in counts if n)[:_MOST_VALUES]]
        known, size = {name: i for i, name in enumerate(names[field])}, len(names[field]) + 1
        codes = np.array([*(known.get(name, size - 1) for name in column.names), size - 1])
        codes = codes.take(column.codes)
        tallies = (past.tally(cases, grade, codes, size) for grade in grades)
        table = np.stack([_norms(past, cases, tally, of_a_field=True) for tally in tallies], axis=2)
        table[:, BRIEF:] = np.maximum(table[:, BRIEF:], whole[BRIEF:])
        if field in replaced:
            cells = codes * past.blocks + past.parts // past.parts_per_block
            blocks = np.bincount(np.bincount(cells).nonzero()[0] // past.blocks, minlength=size)
            stayed = (blocks > _STAYED * past.blocks) & (np.arange(size) < size - 1)
            table[~stayed, LEVEL] = whole[LEVEL]
        tables[field] = table
    return Norms(whole, names, tables)


def own_norm(past: Past, cases: Cases) -> Floats:
    """The norm of a subgroup, given only its own events."""
    tallies = (past.tally(cases, grade) for grade in range(len(cases.bad)))
    return np.array([_norms(past, cases, tally, is_whole=False)[0] for tally in tallies]).T


def _norms(
    past: Past, cases: Cases, tally: Floats, of_a_field: bool = False, is_whole: bool = True
) -> Floats:
    """Shape (subgroups, 4). Of a field, the last subgroup stands for the values without a past."""
    if of_a_field:
        tally[:, -1] = 0
    tally = tally * ~past.bursts(tally)[..., None]
    by_block = tally.sum(axis=3)

    def phi(counts: Floats, margin: float, successive: bool = False) -> Floats:
        """Among many subgroups some look restless by chance, so each must show it by a margin."""
        estimate, error = dispersion(counts[0], counts[1], successive)
        sure = np.maximum(estimate - margin * error, 0)
        if of_a_field:  # a value with little past swings as the others do
            precision = error**-2
            pooled = estimate @ precision / precision.sum() - margin / np.sqrt(precision.sum())
            sure = np.maximum(sure, pooled)
        return sure * min(1 + past.harms, _MOST_RELAPSES)

    margin = 0.0 if is_whole and not of_a_field else _DEVIATIONS
    least = _LEAST_PHI_OF_RATE if cases.values is None else _LEAST_PHI_OF_NUMBER
    window = np.maximum(phi(by_block, margin) * (1 + _DOUBT / past.blocks), least)
    brief = np.maximum(phi(tally.reshape(*tally.shape[:2], -1), _DEVIATIONS), window)
    lasting = np.maximum(brief / past.parts_per_block, window)
    for run in _LONG_RUNS:
        if (runs := past.blocks // run) >= _FEWEST_LONG_RUNS:
            by_run = by_block[..., : runs * run].reshape(2, -1, runs, run).sum(axis=3)
            lasting = np.maximum(lasting, run * phi(by_run, _DEVIATIONS, successive=True))

    observed, expected = by_block.sum(axis=2) + _PRIOR_EVENTS
    error = np.sqrt(1 / observed + window / past.blocks)
    level = observed / expected * np.maximum(_TOLERANCE, 1 + _DEVIATIONS * error)
    if cases.values is not None:
        brief, window = np.maximum([brief, window], _LEAST_PHI_OF_ONE_LOOK)
    return np.column_stack([level, brief, window, lasting])
