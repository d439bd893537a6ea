"""The G-test, which measures a gain in KL divergence in units of sampling noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats

_TINY = 1e-300  # makes 0 log 0 come out as 0


def _as_floats(count: ArrayLike) -> Any:
    """One number stays a Python float, with which arithmetic is ten times as fast."""
    return float(count) if isinstance(count, int | float) else np.asarray(count, np.float64)


def _x_log_x(x: Any) -> Any:
    return x * (math.log(max(x, _TINY)) if isinstance(x, float) else np.log(np.maximum(x, _TINY)))


def _mixing(p: Any, r: Any) -> Any:
    """The log likelihood of which sample each of these events is from."""
    return _x_log_x(p) + _x_log_x(r) - _x_log_x(p + r)


def evidence(baseline: ArrayLike, current: ArrayLike, m: ArrayLike, n: ArrayLike) -> Floats:
    """How strongly `current` events of `n` differ from `baseline` events of `m`, in nats.

    This is the log likelihood ratio, half of G. Chance alone exceeds x with probability below
    exp(-x), so a search over k candidates is paid for by subtracting log k.

    >>> round(float(evidence(250, 200, 50_000, 10_000)), 1)
    95.7
    """
    p, r, m, n = map(_as_floats, (baseline, current, m, n))
    nats: Floats = np.maximum(_mixing(p, r) + _mixing(m - p, n - r) - _mixing(m, n), 0.0)
    return nats


def evidence_of_rates(baseline: ArrayLike, current: ArrayLike, scale: float) -> Floats:
    """`evidence` for a small subgroup, where one baseline event predicts `scale` current ones."""
    p, r = np.asarray(baseline, np.float64), np.asarray(current, np.float64)
    return np.asarray(_mixing(p, r) + (p + r) * math.log1p(scale) - r * math.log(scale))


def evidence_for(chance: float) -> float:
    """The evidence x that chance reaches this often: its tail is below exp(-x) / sqrt(pi x)."""
    rough = -math.log(chance)
    return rough - math.log(math.pi * rough) / 2
