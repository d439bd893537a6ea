"""A baseline's bins serve window after window, until one needs others."""

import numpy as np
import pytest

from benchmarks.streams import draw, random_incident, traffic
from monitor.events.tables import as_events
from monitor.subgroups.binner import Binner
from monitor.subgroups.pairs import Pairs


def test_usual_windows_share_the_coded_baseline():
    rng = np.random.default_rng(0)
    binner = Binner(traffic(rng, 10_000))
    first, second = (binner.bin(traffic(rng, 2_000)) for _ in range(2))
    assert first.samples[0] is second.samples[0]


def test_the_bins_do_not_depend_on_earlier_windows():
    rng = np.random.default_rng(0)
    baseline = traffic(rng, 5_000)
    binner = Binner(baseline)
    for hidden in ((), ("cpu",), (), ()):
        window = draw(rng, 1_000, random_incident(rng, 1, surge=True))
        used, fresh = binner.bin(window, hidden), Binner(baseline).bin(window, hidden)
        assert np.array_equal(used.baseline, fresh.baseline)
        assert np.array_equal(used.current, fresh.current)


@pytest.mark.parametrize(
    ("usual", "new"),
    [
        (lambda rng, n: rng.normal(size=n), np.linspace(50, 60, 6)),
        (lambda rng, n: rng.choice([200.0, 404.0, 500.0], n), np.full(30, 429.0)),
        (lambda rng, n: rng.normal(rng.choice([0, 100], n)), np.linspace(49, 51, 60)),
        (lambda rng, n: np.ones(n), np.full(6, 2.0)),
        (lambda rng, n: np.full(n, np.nan), np.arange(30.0)),
    ],
    ids=["far out", "a new code", "in a gap", "was constant", "was missing"],
)
def test_new_values_get_bins_that_the_baseline_has_no_part_in(usual, new):
    rng = np.random.default_rng(0)
    binner = Binner(as_events({"x": usual(rng, 20_000)}))
    binned = binner.bin(as_events({"x": np.append(new, usual(rng, 2_000))}))
    assert np.isin(binned.current[0, : len(new)], binned.baseline[0]).mean() < 0.4


def test_panes_that_were_counted_before_add_up_to_the_window():
    rng = np.random.default_rng(0)
    baseline, stream = traffic(rng, 5_000), traffic(rng, 6_000)
    binner, seen = Binner(baseline), []
    for first in range(4):
        window = stream.take(slice(first * 1_000, first * 1_000 + 3_000))
        panes = {first + i: slice(i * 1_000, i * 1_000 + 1_000) for i in range(3)}
        in_panes, whole = binner.bin(window, panes=panes), Binner(baseline).bin(window)
        some = np.ones(5_000, bool), rng.random(3_000) < np.repeat([0, 0.5, 1], 1_000)
        for one, other in ((in_panes, whole), (in_panes.only(*some), whole.only(*some))):
            assert np.array_equal(one.histograms, other.histograms)
            assert np.array_equal(Pairs(one, [], 30).current, Pairs(other, [], 30).current)
        seen += in_panes.samples[1].parts
    assert len({*seen}) < len(seen)


def test_of_many_values_a_rare_one_gets_a_bin_once_it_surges():
    rng = np.random.default_rng(0)

    def ids(size, *more):
        return as_events({"id": [*(f"n{i}" for i in rng.zipf(1.2, size) % 3_000), *more]})

    binner = Binner(ids(30_000))
    (first,), (second,), (third,) = (
        binner.bin(window).fields for window in (ids(2_000), ids(2_000), ids(2_000, *["new"] * 6))
    )
    assert first is second
    assert "new" in third.names
