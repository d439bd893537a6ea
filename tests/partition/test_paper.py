"""The paper's claims, on distributions small enough to work out exactly."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from monitor import fit_partition
from monitor.events.tables import as_events
from monitor.partition.multicalibrate import merge_groups
from monitor.partition.program import Merge

SQUARE = [(0, 0), (0, 1), (1, 0), (1, 1)]
GAP_INSTANCES = {
    # R over SQUARE, the bit that defines C, MaxEnt's mean score on C, and the two bounds
    "lower": (np.array([0, 3, 3, 2]) / 8, 0, 19 / 16, 5 / 4, 13 / 10),
    "upper": (np.array([2, 3, 6, 5]) / 16, 1, 35 / 32, 1, 17 / 16),
}


def exact_sample(points, mass, size):
    return np.repeat(points, np.rint(mass * size).astype(int), axis=0)


def maxent(p, r, tests):
    """The distribution nearest to P that matches R on every test, by iterative scaling."""
    q = p.copy()
    for _ in range(200):
        for test in tests:
            q[test] *= r[test].sum() / q[test].sum()
            q[~test] *= r[~test].sum() / q[~test].sum()
    return q


def kl(r, p):
    return float(np.sum(r[r > 0] * np.log(r[r > 0] / p[r > 0])))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("side", GAP_INSTANCES)
@pytest.mark.parametrize("kind", [int, str])
def test_maxent_breaks_the_sandwich_where_the_partition_keeps_it(side, power, kind):
    square, bit, maxent_mean, lower, upper = GAP_INSTANCES[side]
    points = np.array([sum(parts, ()) for parts in product(SQUARE, repeat=power)])
    r = np.array([np.prod(masses) for masses in product(square, repeat=power)])
    p = np.full(len(points), 1 / len(points))
    subcubes = [
        (points[:, [2 * i + b for i, b in enumerate(bits)]] == values).all(axis=1)
        for bits in product((0, 1), repeat=power)
        for values in product((0, 1), repeat=power)
    ]
    c = (points[:, bit::2] == 1).all(axis=1)

    def mean_on_c(weights):
        return np.average(weights[c], weights=r[c])

    lower, upper = lower**power, upper**power
    assert (r[c].sum() / p[c].sum(), mean_on_c(r / p)) == pytest.approx((lower, upper))
    maxent_score = mean_on_c(maxent(p, r, subcubes) / p)
    assert maxent_score == pytest.approx(maxent_mean**power)
    assert maxent_score < lower if side == "lower" else maxent_score > upper

    events = points.astype(kind)
    partition = fit_partition(exact_sample(events, p, 25_600), exact_sample(events, r, 25_600))
    assert lower * 0.98 <= mean_on_c(partition.weights(events)) <= upper * 1.02


class World:
    """Random P and R over three small fields, sampled exactly, and the whole class of tests."""

    def __init__(self, seed, **settings):
        rng = np.random.default_rng(seed)
        colour, shape, size = zip(*product("rgb", "xy", [1.0, 2.0, 3.0, 4.0, np.nan]), strict=True)
        self.table = {"colour": np.array(colour), "shape": np.array(shape), "size": np.array(size)}
        counts = np.rint(rng.dirichlet(np.full(30, 4.0), 2) * 300_000).astype(int) + 1
        self.p, self.r = counts / counts.sum(axis=1, keepdims=True)
        self.samples = [{f: np.repeat(v, n) for f, v in self.table.items()} for n in counts]
        self.partition = fit_partition(*self.samples, **settings)
        self.states = self.partition.states(self.table)
        self.weights = self.partition.weights(self.table)
        size = self.table["size"]
        singles = [
            *(np.isin(colour, list(names)) for names in ("r", "g", "b", "rg", "rb", "gb")),
            *(self.table["shape"] == name for name in "xy"),
            *((size > low) & (size <= high) for low, high in combinations(range(5), 2)),
            np.isnan(size),
        ]
        self.tests = [c for c in singles + [a & b for a, b in combinations(singles, 2)] if c.any()]

    def calibration_error(self):
        p, r = self.p, self.r
        return max(
            abs(r[s & c].sum() / r[s].sum() - p[s & c].sum() / p[s].sum())
            for s in (self.states == state for state in np.unique(self.states))
            for c in self.tests
        )


@pytest.fixture(scope="module", params=range(4))
def world(request):
    return World(request.param, alpha=0.05)


def test_every_state_is_calibrated_for_every_test_in_the_class(world):
    assert world.partition.converged
    assert world.partition.calibration_error <= world.calibration_error() + 1e-9 <= 0.05


def test_a_weight_is_the_ratio_of_its_state(world):
    for state in np.unique(world.states):
        s = world.states == state
        assert world.weights[s] == pytest.approx(world.r[s].sum() / world.p[s].sum(), rel=0.02)


def test_the_sandwich_holds_for_every_test_in_the_class(world):
    p, r, alpha = world.p, world.r, world.calibration_error()
    for c in world.tests:
        lower, upper = r[c].sum() / p[c].sum(), np.average((r / p)[c], weights=r[c])
        mean_score = np.average(world.weights[c], weights=r[c])
        below, above = world.partition.slack(min(1, p[c].sum()), min(1, r[c].sum()), alpha=alpha)
        assert lower * 0.98 - below <= mean_score <= upper * 1.02 + above
        assert lower * 0.9 <= mean_score <= upper * 1.1  # far tighter than the theorem


def test_the_partition_recovers_the_divergence_without_exceeding_it(world):
    assert 0.97 * kl(world.r, world.p) <= world.partition.kl() <= 1.001 * kl(world.r, world.p)


@pytest.mark.parametrize("width", [3, 32])
def test_no_split_of_a_fit_lowers_the_divergence(width):
    world = World(7, width=width)
    program, nodes, before = world.partition._program, [0], 0.0
    for count, move in enumerate(program.moves, 1):
        if isinstance(move, Merge):
            nodes = [*(node for node in nodes if node not in move.sources), move.target]
        else:
            nodes = [*(node for node in nodes if node != move.source), move.inside, move.outside]
        so_far = replace(program, moves=program.moves[:count], ends=tuple(nodes))
        states = so_far.run(as_events(world.table))
        after = kl(np.bincount(states, world.r), np.bincount(states, world.p))
        assert isinstance(move, Merge) or after > before
        before = after
    assert any(isinstance(move, Merge) for move in program.moves) == (width == 3)
    assert len(world.partition) <= 2 * width


@pytest.mark.parametrize("seed", range(50))
def test_a_merge_loses_no_more_than_delta(seed):
    rng = np.random.default_rng(seed)
    p, r = rng.dirichlet(np.ones(64), 2)
    width = int(rng.integers(2, 33))
    groups, delta = merge_groups(r / p, width)
    loss = kl(r, p) - kl(np.bincount(groups, r), np.bincount(groups, p))
    assert len(set(groups)) <= width
    assert 0 <= loss <= delta


def test_extreme_weights_go_to_the_exceptional_states():
    baseline = {"kind": np.repeat(["gone", "lost", "usual"], [5_000, 5_000, 40_000])}
    current = {"kind": np.repeat(["new", "fresh", "usual"], [5_000, 5_000, 40_000])}
    partition = fit_partition(baseline, current, beta=0.01)
    states = partition.states({"kind": ["new", "fresh", "gone", "lost", "usual"]})
    assert states.tolist() == [partition.t0] * 2 + [partition.t1] * 2 + [0]
    assert partition.baseline_mass[partition.t0] <= 0.01
    assert (partition.baseline_mass * partition.state_weights)[partition.t1] <= 0.01
    assert np.isfinite(partition.state_weights).all()
    assert (partition.state_weights > 0).all()


def test_xor_in_two_of_six_fields_is_found():
    rng = np.random.default_rng(0)
    baseline, pool, fresh = rng.normal(size=(3, 20_000, 6))

    def differ(x):
        return (x[:, 1] > 0) != (x[:, 4] > 0)

    current = pool[differ(pool) | (rng.random(len(pool)) < 0.25)]
    weights = fit_partition(baseline, current).weights(fresh)
    assert np.median(weights[differ(fresh)]) == pytest.approx(1.6, rel=0.1)
    assert np.median(weights[~differ(fresh)]) == pytest.approx(0.4, rel=0.1)


def test_mendels_excess_near_the_mean_is_the_anomaly_and_the_tails_are_not():
    rng = np.random.default_rng(0)
    current = np.append(rng.normal(0, 1, 14_000), rng.normal(0, 0.1, 6_000))
    partition = fit_partition({"x": rng.normal(0, 1, 20_000)}, {"x": current})
    centre, *tails = partition.weights({"x": [0.0, -3.0, 3.0]})
    assert centre == pytest.approx(3.7, rel=0.2)
    assert tails == pytest.approx([0.7, 0.7], rel=0.1)
