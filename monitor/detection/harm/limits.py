"""A number is judged against its own kind: slow means slow for that operation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from monitor.arrays import Floats, Ints, Snapshot
from monitor.events.columns import Categories, Events

HIGH, _VERY_HIGH = 0.9, 0.99
"""The quantiles beyond which a value is bad, and very bad. The first sees a shift of the whole
distribution, and the second a few timeouts."""
_LEAST_CHANGE = 0.2
"""However steady a number is, a value within this share of its median is not bad."""
_FEWEST_OF_A_KIND = 20
"""Events. Two of them then lie beyond the first limit."""
_MOST_VALUES = (400, 24)
"""Of the two fields that make a kind."""
_WORTH_A_FIELD = 0.01
"""The share of the variance in ranks that a field must explain."""
_USUAL_SURGE = 1.5
"""A kind's share swings by this much from step to step with no event having moved."""
_QUANTILES = 500
"""Fine enough to tell the share of all values beyond a 99th percentile."""
_USUAL_NOVELTY = 0.01
"""Where rare values make up this share of events, an unseen value is just one more of them."""


@dataclass(frozen=True, eq=False)
class Limits:
    """Values are signed so that higher is worse."""

    fields: tuple[str, ...]
    names: tuple[tuple[str, ...], ...]
    """For each field, the values that are kinds of their own. All others share one more."""
    table: Floats
    """The median and the two limits, with an axis for each field. NaN for an unknown kind."""
    shares: Floats
    """Of the first field's values."""
    rising: Floats
    """Evenly spaced quantiles of all values, whatever their kind."""

    def of(self, events: Events) -> Floats:
        """Shape (3, events)."""
        place = [
            _index(events, f, known) for f, known in zip(self.fields, self._known, strict=True)
        ]
        if not place:
            return np.broadcast_to(self.table[:, None], (3, len(events)))
        kind = place[0] if len(place) == 1 else place[0] * self.table.shape[2] + place[1]
        return np.asarray(self.table.reshape(3, -1).take(kind, axis=1))

    def with_newcomers(self, events: Events, weights: Floats, chance: Floats) -> Floats:
        """The chances of passing the two limits, where a kind has taken over others' events.

        A new routing rule or a catch-all name brings in events that are as slow as they ever were.
        So a kind's surplus is expected to be like any event of the stream.
        """
        if not self.fields or not weights.any():
            return chance
        kind = _index(events, self.fields[0], self._known[0])
        shares = np.bincount(kind, weights, len(self.shares)) / weights.sum()
        surplus = np.maximum(1 - _USUAL_SURGE * self.shares / np.maximum(shares, 1e-12), 0)
        if not surplus.any():
            return chance
        rows, chance = surplus.take(kind).nonzero()[0], chance.copy()
        limits = self.of(events)[1:, rows]
        anywhere = 1 - np.searchsorted(self.rising, limits) / len(self.rising)
        chance[:, rows] += surplus[kind[rows]] * np.maximum(anywhere - chance[:, rows], 0)
        return chance

    @cached_property
    def _known(self) -> list[dict[str, int]]:
        return [{name: i for i, name in enumerate(names)} for names in self.names]

    def snapshot(self) -> Snapshot:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @staticmethod
    def restore(saved: Snapshot) -> Limits:
        return Limits(
            **{
                **saved,
                "fields": tuple(saved["fields"]),
                "names": tuple(map(tuple, saved["names"])),
            }
        )


def fit_limits(events: Events, values: Floats, fields: Sequence[str]) -> Limits:
    """Kinds by the one or two of `fields` that say most about the value, which none may lack."""
    order = np.argsort(values, kind="stable")
    events, values = events.take(order), values[order]
    ranks = np.searchsorted(values, values) / len(values)
    fields = [field for field in fields if isinstance(events[field], Categories)]
    kind, chosen = np.zeros(len(values), np.int64), {}
    table = _quantiles(values, kind, 1)[:, 0]
    shares, rising = np.ones(1), values[np.arange(_QUANTILES) * len(values) // _QUANTILES]
    for most in _MOST_VALUES:
        options = {
            f: _commonest(events[f].as_categories(), most) for f in fields if f not in chosen
        }
        kinds = {
            field: kind * (len(names) + 1)
            + _index(events, field, {n: i for i, n in enumerate(names)})
            for field, names in options.items()
        }
        gains = {field: _explained(ranks, each) for field, each in kinds.items()}
        best = max(gains, key=gains.__getitem__, default=None)
        if best is None or gains[best] < _explained(ranks, kind) + _WORTH_A_FIELD:
            break
        chosen[best], kind = options[best], kinds[best]
        shape = (*table.shape, len(options[best]) + 1)
        finer = _quantiles(values, kind, int(np.prod(shape[1:]))).reshape(shape)
        if len(chosen) > 1:
            table = np.where(np.isnan(finer), table[..., None], finer)
        else:
            table, shares = finer, np.bincount(kind, minlength=shape[1]) / len(kind)
            if shares[-1] < _USUAL_NOVELTY:
                table[:, -1] = np.nan  # a new operation is not slow: it has no usual speed yet
    return Limits(tuple(chosen), tuple(chosen.values()), table, shares, rising)


def _commonest(column: Categories, most: int) -> tuple[str, ...]:
    counts = zip(column.counts.tolist(), column.names, strict=True)
    ranked = sorted((-count, name) for count, name in counts if count >= _FEWEST_OF_A_KIND)
    return tuple(name for _, name in ranked[:most])


def _index(events: Events, field: str, known: dict[str, int]) -> Ints:
    column = events[field].as_categories()
    places = [*map(known.get, column.names, repeat(len(known))), len(known)]
    return np.array(places).take(column.codes)


def _explained(ranks: Floats, kind: Ints) -> float:
    """The share of the variance that lies between kinds, less twice what chance puts there."""
    sizes, sums = np.bincount(kind), np.bincount(kind, ranks - ranks.mean())
    between = (sums**2 / np.maximum(sizes, 1)).sum() / max(ranks.var(), 1e-12)
    return float(between - 2 * np.count_nonzero(sizes)) / len(ranks)


def _quantiles(rising: Floats, kind: Ints, kinds: int) -> Floats:
    sizes = np.bincount(kind, minlength=kinds)
    levels = np.array([[0.5], [HIGH], [_VERY_HIGH]])
    places = np.minimum(sizes.cumsum() - sizes + (levels * sizes).astype(int), len(rising) - 1)
    median, high, very_high = rising[np.argsort(kind, kind="stable")][places]
    # Around zero, a share of the median is no measure. All kinds' spread is.
    spread = rising[int(HIGH * len(rising))] - rising[len(rising) // 2]
    has_scale = (median != 0) & (rising[0] >= 0 or rising[-1] <= 0)
    high = np.maximum(
        high, median + np.where(has_scale, _LEAST_CHANGE * np.abs(median), spread / 2)
    )
    very_high = np.maximum(very_high, high + 2 * (high - median))
    enough = (sizes >= _FEWEST_OF_A_KIND) | (kinds == 1)
    return np.where(enough, np.array([median, high, very_high]), np.nan)
