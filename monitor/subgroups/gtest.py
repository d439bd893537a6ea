"""The G-test, which measures a gain in KL divergence in units of sampling noise."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from monitor.arrays import Floats, Ints

Counts: TypeAlias = float | np.integer[Any] | Ints | Floats

_TINY = 1e-300  # makes 0 log 0 come out as 0


_TABLE = np.arange(1 << 18) * np.log(np.maximum(np.arange(1 << 18), 1))
"""x log x for the counts of all but the largest samples."""


def _x_log_x(x: Any) -> Any:
    """One number stays a Python float, with which arithmetic is ten times as fast."""
    if isinstance(x, np.ndarray):
        return x * np.log(np.maximum(x, _TINY))
    return x * math.log(x) if x > 0 else 0.0


def _mixing(p: Any, r: Any, x_log_x: Callable[[Any], Any] = _x_log_x) -> Any:
    """The log likelihood of which sample each of these events is from."""
    return x_log_x(p) + x_log_x(r) - x_log_x(p + r)


def evidence(baseline: Counts, current: Counts, m: float, n: float) -> Floats:
    """How strongly `current` events of `n` differ from `baseline` events of `m`, in nats.

    This is the log likelihood ratio, half of G. Chance alone exceeds x with probability below
    exp(-x), so a search over k candidates is paid for by subtracting log k.

    >>> round(float(evidence(250, 200, 50_000, 10_000)), 1)
    95.7
    """
    p, r = baseline, current
    in_table = isinstance(m + n, int) and m + n < len(_TABLE) and _are_whole(p) and _are_whole(r)
    x_log_x = _TABLE.take if in_table else _x_log_x
    nats = _mixing(p, r, x_log_x) + _mixing(m - p, n - r, x_log_x) - _mixing(m, n)
    return np.maximum(nats, 0.0)  # type: ignore[no-any-return]


def _are_whole(counts: Counts) -> bool:
    return isinstance(counts, np.ndarray) and counts.dtype == np.int64


def evidence_of_rates(baseline: Ints, current: Ints, scale: float) -> Floats:
    """`evidence` for a small subgroup, where one baseline event predicts `scale` current ones."""
    p, r = baseline, current
    return np.asarray(_mixing(p, r) + (p + r) * math.log1p(scale) - r * math.log(scale))


def evidence_for(chance: float) -> float:
    """The evidence x that chance reaches this often: its tail is below exp(-x) / sqrt(pi x)."""
    rough = -math.log(chance)
    return rough - math.log(math.pi * rough) / 2
