"""Each tuned kernel against a naive one."""

import math
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pytest

from benchmarks.streams import draw, random_incident, traffic
from monitor.events.conditions import select
from monitor.events.tables import as_events
from monitor.subgroups.bins import bin_events
from monitor.subgroups.candidates import candidate_cuts
from monitor.subgroups.coded import BINS
from monitor.subgroups.cuts import all_hold, category_cost, conditions_of, count_of, within
from monitor.subgroups.edges import choose_edges, edges_below
from monitor.subgroups.gtest import evidence
from monitor.subgroups.pairs import Pivots, pair_counts, pivots


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(0)
    return traffic(rng, 12_001), draw(rng, 3_003, random_incident(rng, 2, surge=True))


@pytest.fixture(scope="module")
def binned(samples):
    return bin_events(*samples)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.normal(size=9_000),
        lambda rng: rng.poisson(3, 9_000) - 3.0,
        lambda rng: rng.normal(rng.choice([-1e6, 0, 1e9], 9_000)),
        lambda rng: rng.lognormal(0, 100, 9_000) * rng.choice([-1, -0.0, 1], 9_000),
    ],
)
def test_the_table_of_leading_bits_agrees_with_binary_search(make):
    values = make(np.random.default_rng(0))
    edges = choose_edges(values, values[:100] * 2)
    assert 0 < len(edges) <= BINS - 3
    assert (np.diff(edges) > 0).all()
    values = np.concatenate([values, edges, np.nextafter(edges, np.inf)])
    assert edges_below(values, edges).tolist() == np.searchsorted(edges, values).tolist()


def test_more_edges_than_a_byte_holds_are_counted_in_full():
    values = np.random.default_rng(0).normal(size=3_000)
    edges = np.sort(values[:600])
    assert edges_below(values, edges).tolist() == np.searchsorted(edges, values).tolist()


def test_histograms_count_the_codes(binned):
    for codes, histogram in zip((binned.baseline, binned.current), binned.histograms, strict=True):
        for row, counts in zip(codes, histogram, strict=True):
            assert {i: n for i, n in enumerate(counts) if n} == Counter(row.tolist())


def test_each_candidate_counts_the_events_that_its_conditions_select(samples, binned):
    for group in candidate_cuts(binned, 0.25):
        for row, column in np.argwhere(np.isfinite(group.cost))[:: 1 + group.cost.size // 100]:
            cut = group.cut(row, column)
            p, r = (select(conditions_of((cut,), binned), events) for events in samples)
            assert (p.sum(), r.sum()) == (group.baseline[row, column], group.current[row, column])
            assert cut.holds(binned.current).tolist() == r.tolist()
            if group.shape in ("value", "set"):
                assert cut.cost == pytest.approx(
                    category_cost(binned.fields[cut.field], len(cut.bins))
                )


def test_the_interval_search_comes_close_to_trying_every_interval():
    rng = np.random.default_rng(0)
    current = np.append(rng.normal(size=4_000), rng.normal(0.5, 0.1, 400))
    binned = bin_events(as_events({"x": rng.normal(size=9_000)}), as_events({"x": current}))
    m, n = binned.sizes
    p, r = (counts[0].cumsum() for counts in binned.histograms)
    low, high = np.triu_indices(BINS, 1)
    best = evidence(p[high] - p[low], r[high] - r[low], m, n).max()
    (group,) = (group for group in candidate_cuts(binned, n / m) if group.shape == "interval")
    assert 0.97 * best <= evidence(group.baseline, group.current, m, n).max() <= best


def test_bit_counts_of_pairs_agree_with_masks(binned):
    baseline = binned.samples[0]
    cuts = pivots(baseline, binned.fields, 40).cuts
    counts = pair_counts(baseline, Pivots(cuts[:30]), cuts[30:])
    for i, j in combinations_with_replacement(range(len(cuts)), 2):
        both = all_hold([cuts[i], cuts[j]], binned.baseline).sum()
        assert counts[j, i] == count_of(baseline, (cuts[i], cuts[j])) == both


@pytest.mark.parametrize("count", [3, 14])
def test_histograms_within_a_cut_count_its_events(binned, count):
    cut = pivots(binned.samples[0], binned.fields, 40).cuts[count]
    for sample, counts in zip(binned.samples, within((cut,), binned).histograms, strict=True):
        rows = sample.codes[:, cut.holds(sample.codes)]
        assert counts.tolist() == [np.bincount(row, minlength=BINS).tolist() for row in rows]


@pytest.mark.parametrize(("p", "r"), [(250, 200), (0, 7), (40, 0), (5_000, 1_000)])
def test_evidence_is_half_the_textbook_g(p, r):
    table = np.array([[p, 50_000 - p], [r, 10_000 - r]])
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    naive = sum(o * math.log(o / e) for o, e in zip(table.flat, expected.flat, strict=True) if o)
    assert evidence(p, r, 50_000, 10_000) == pytest.approx(naive, abs=1e-6)
