"""How much of a known KL divergence the partition recovers, judged on fresh events."""

import numpy as np

from monitor import fit_partition
from monitor.arrays import Floats

EVENTS, FRESH = 30_000, 300_000
SEEDS = 5
PUBLISHED_BITS = 6.12  # reported by the authors' follow-up code, vatsalsharan/multigroup-kl


def recovered(p: Floats, r: Floats, fresh_p: Floats, fresh_r: Floats) -> tuple[float, float]:
    """A lower bound on KL in nats that no wrong weight can inflate, and the mean weight under P."""
    partition = fit_partition(p, r)
    mean_weight = float(partition.weights(fresh_p).mean())
    return float(np.log(partition.weights(fresh_r)).mean() - np.log(mean_weight)), mean_weight


def mixture(seed: int, fresh: int = FRESH) -> tuple[float, float]:
    """15 unit Gaussians in 2-D, far apart, all shifted by (2.5, 2.5)."""
    rng = np.random.default_rng(seed)
    centres = rng.normal(0, np.sqrt(150_000), (15, 2))
    # The mean weight rests on a few of P's events in a thousand, so it takes many to measure.
    samples = (EVENTS, 0), (EVENTS, 2.5), (fresh, 0), (EVENTS, 2.5)
    return recovered(*(rng.normal(centres[rng.integers(15, size=n)] + s) for n, s in samples))


def spread(seed: int) -> tuple[float, float]:
    """Five Gaussian fields, each shifted by 0.3."""
    rng = np.random.default_rng(seed)
    return recovered(*(rng.normal(shift, 1, (EVENTS, 5)) for shift in (0, 0.3, 0, 0.3)))


def main() -> None:
    print(f"Divergence on fresh events, {EVENTS:,} a side, {SEEDS} seeds\n")
    nats, weight = np.array([mixture(seed) for seed in range(SEEDS)]).T
    bits = nats / np.log(2)
    print(
        f"- mixture: {bits.mean():.2f} bits ({bits.min():.2f} to {bits.max():.2f}) of 9.02; "
        f"published {PUBLISHED_BITS}; mean weight under P {weight.mean():.2f} "
        f"({weight.min():.2f} to {weight.max():.2f})"
    )
    nats, weight = np.array([spread(seed) for seed in range(SEEDS)]).T
    print(
        f"- spread shift: {nats.mean():.3f} nats of 0.225; mean weight under P {weight.mean():.2f}"
    )


if __name__ == "__main__":
    main()
