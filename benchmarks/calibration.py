"""How well calibrated a partition is under smooth drift, by brute force on fresh events."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from monitor import fit_partition
from monitor.arrays import Floats

EVENTS, FRESH = 100_000, 1_000_000
SEEDS = 3
CUTS = 16
"""Each field is cut at this many quantiles of each state."""

Drift = Callable[[np.random.Generator, int, float], Floats]


def normal(rng: np.random.Generator, size: int, drift: float) -> Floats:
    return rng.normal(drift, 1, (size, 3))


def mixed(rng: np.random.Generator, size: int, drift: float) -> Floats:
    """A mean, a lognormal's median and a spread drift. Three more fields do not."""
    x = rng.normal(size=(size, 6))
    x[:, 0] += drift
    x[:, 1] = np.exp(0.6 * (x[:, 1] + drift))
    x[:, 2] *= 1 + drift / 2
    return x


def skewed(rng: np.random.Generator, size: int, drift: float) -> Floats:
    beta, exponential = rng.beta(2 + 2 * drift, 4, size), rng.exponential(1 + drift, size)
    return np.column_stack([beta, exponential, rng.poisson(4 + 2 * drift, size)])


def widest_gap(p: Floats, r: Floats) -> float:
    """The largest |R(C) - P(C)| over thresholds and intervals, and over pairs of thresholds."""
    edges = np.quantile(p[:5_000], np.arange(1, CUTS) / CUTS, axis=0).T
    codes = [[*map(np.searchsorted, edges, x.T)] for x in (p, r)]
    gaps = []
    for i, j in combinations(range(p.shape[1]), 2):
        shares = [np.bincount(c[i] * CUTS + c[j], minlength=CUTS**2) / len(c[i]) for c in codes]
        cells = (shares[1] - shares[0]).reshape(CUTS, CUTS)
        corners = (cells[::a, ::b].cumsum(0).cumsum(1) for a in (1, -1) for b in (1, -1))
        gaps += [np.abs(corner).max() for corner in corners]
        gaps += [np.ptp(cells.sum(axis).cumsum()) for axis in (0, 1)]
    return float(max(gaps))


@dataclass(frozen=True)
class Calibration:
    mean: float
    """Of each state's widest gap, by mass. Like `largest`, it includes the fresh events' noise."""
    largest: float
    """Among the states that `calibration_error` covers."""
    reported: float
    converged: bool


def measure(draw: Drift, drift: float, seed: int, fresh: int = FRESH) -> Calibration:
    rng = np.random.default_rng(seed)
    partition = fit_partition(draw(rng, EVENTS, 0.0), draw(rng, EVENTS, drift))
    p, r = draw(rng, fresh, 0.0), draw(rng, fresh, drift)
    in_p, in_r = partition.states(p), partition.states(r)
    counts = np.array([np.bincount(s, minlength=len(partition)) for s in (in_p, in_r)])
    states = np.flatnonzero(counts.all(axis=0))
    gaps = np.array([widest_gap(p[in_p == state], r[in_r == state]) for state in states])
    shares = counts[:, states] / fresh
    sizable = (shares.min(axis=0) * EVENTS >= 100) & (shares.max(axis=0) >= 0.01)
    mean = float(np.average(gaps, weights=counts.sum(axis=0)[states]))
    return Calibration(mean, gaps[sizable].max(), partition.calibration_error, partition.converged)


def main() -> None:
    print(f"Calibration: {EVENTS:,} events a side, {FRESH:,} fresh, mean of {SEEDS} seeds\n")
    print("| Fields | Drift | Mean gap | Largest gap | `calibration_error` | `converged` |")
    print("| --- " * 6 + "|")
    for draw, drift in ((normal, 0.15), (normal, 0.3), (normal, 0.6), (mixed, 0.3), (skewed, 0.3)):
        runs = np.array([[*vars(measure(draw, drift, seed)).values()] for seed in range(SEEDS)])
        gaps = " | ".join(f"{gap:.3f}" for gap in runs[:, :3].mean(axis=0))
        converged = f"{runs[:, 3].sum():.0f} of {SEEDS}"
        print(f"| {draw.__name__} | {drift} | {gaps} | {converged} |", flush=True)


if __name__ == "__main__":
    main()
