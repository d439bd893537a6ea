"""The G-test, which measures a gain in KL divergence in units of sampling noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats

_TINY = 1e-300  # makes 0 log 0 come out as 0


def _x_log_x(x: Floats) -> Floats:
    return x * np.log(np.maximum(x, _TINY))


def evidence(baseline: ArrayLike, current: ArrayLike, m: ArrayLike, n: ArrayLike) -> Floats:
    """How strongly `current` events of `n` differ from `baseline` events of `m`, in nats.

    This is the log likelihood ratio, half of G. Chance alone exceeds x with probability below
    exp(-x), so a search over k candidates is paid for by subtracting log k.

    >>> round(float(evidence(250, 200, 50_000, 10_000)), 1)
    95.7
    """
    p, r, m, n = (np.asarray(count, np.float64) for count in (baseline, current, m, n))
    both = p + r
    inside = _x_log_x(p) + _x_log_x(r) - _x_log_x(both)
    outside = _x_log_x(m - p) + _x_log_x(n - r) - _x_log_x(m + n - both)
    return np.maximum(inside + outside + (_x_log_x(m + n) - _x_log_x(m) - _x_log_x(n)), 0.0)


def evidence_of_rates(baseline: ArrayLike, current: ArrayLike, scale: float) -> Floats:
    """`evidence` for a small subgroup, where one baseline event predicts `scale` current ones."""
    p, r = np.asarray(baseline, np.float64), np.asarray(current, np.float64)
    own = _x_log_x(p) + _x_log_x(r) - _x_log_x(p + r)
    return np.asarray(own + (p + r) * math.log1p(scale) - r * math.log(scale))


def evidence_for(chance: float) -> float:
    """The evidence x that chance reaches this often: its tail is below exp(-x) / sqrt(pi x)."""
    rough = -math.log(chance)
    return rough - math.log(math.pi * rough) / 2
