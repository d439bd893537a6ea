"""How far a count strays from its expectation, over the blocks of the baseline.

The model is the negative binomial. In each block a subgroup's rate is its usual one times a gamma
factor of mean 1 and variance phi, so a count with expectation E has variance E + phi E^2. Arrays
here are (subgroups, blocks).
"""

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats, Mask

_TINY = 1e-12
_BURST_EVIDENCE = 7.0
"""In nats: what chance does to one block in a thousand."""
_LONGEST_BURST = 0.3
"""As a share of the blocks. Anything longer is how things are, but any burst may straddle two."""


def excess_evidence(observed: ArrayLike, expected: ArrayLike, phi: ArrayLike = 0.0) -> Floats:
    """The log likelihood ratio, in nats, for a rate above the expected one. With no phi, Poisson's.

    >>> excess_evidence(27, 1, [0, 0.5]).round()
    array([63., 23.])
    """
    e = np.maximum(expected, _TINY)
    o, k = np.maximum(observed, e), 1 / np.maximum(phi, 1e-9)
    return np.asarray(o * np.log(o / e) - (o + k) * np.log1p((o - e) / (e + k)))


def bursts(observed: Floats, expected: Floats, most: int, ratio: float) -> Mask:
    """The worst runs of blocks above `ratio` times each subgroup's usual rate, at most `most`.

    They are past incidents. What happens more often than that is left in, as part of the usual.
    """
    # A burst hides itself by raising the usual rate, so begin from the blocks below the mean.
    high = observed > expected * _ratio(observed, expected)
    for _ in range(4):
        usual = expected * _ratio(observed * ~high, expected * ~high)
        strength = excess_evidence(observed, usual)
        high = (observed > ratio * usual) & (strength > _BURST_EVIDENCE)
    found = np.zeros(observed.shape, bool)
    if high.any():
        # Blocks in which the subgroup has no events do not end a run.
        run = np.cumsum(~high & (expected > 0), axis=1)
        for _ in range(most):
            worst = np.where(high & ~found, strength, 0).argmax(axis=1)[:, None]
            wider = found | (high & (run == np.take_along_axis(run, worst, 1)))
            blocks = np.count_nonzero(expected, axis=1)
            short = wider.sum(axis=1) <= np.maximum(
                _LONGEST_BURST * blocks, np.minimum(blocks / 2, 2)
            )
            alone = found | (high & (np.arange(len(high.T)) == worst))
            found = np.where(short[:, None], wider, alone if len(high.T) > 2 else found)
    return found


def dispersion(
    observed: Floats, expected: Floats, successive: bool = False
) -> tuple[Floats, Floats]:
    """Each subgroup's phi by the method of moments, and its standard error.

    `successive` goes by the differences between neighbouring blocks, in which a trend cancels.
    """
    usual = expected * _ratio(observed, expected)
    if successive:
        # For rates r = O/E, (r1 - r2)^2 has mean 2 phi + 1/E1 + 1/E2.
        rates, usual = observed / np.maximum(usual, _TINY), np.maximum(usual, _TINY)
        noise = (rates / usual)[:, 1:] + (rates / usual)[:, :-1]
        usual = 2 / (1 / usual[:, 1:] + 1 / usual[:, :-1])
        excess = (np.diff(rates) ** 2 - noise) / 2 * usual**2
    else:
        blocks = np.count_nonzero(usual, axis=1, keepdims=True)
        # Taking off the count itself, and not its mean, keeps a lone event from being a clump.
        excess = (observed - usual) ** 2 * blocks / np.maximum(blocks - 1, 1) - observed
        excess *= blocks > 1
    phi = np.zeros((len(observed), 1))
    for _ in range(3):  # weight each block by its precision, which depends on phi
        weight = 1 / (1 + phi * usual) ** 2
        information = np.maximum((weight * usual**2).sum(axis=1, keepdims=True), _TINY)
        phi = np.maximum((weight * excess).sum(axis=1, keepdims=True) / information, 0)
    return phi[:, 0], np.sqrt(2 / information[:, 0])


def _ratio(observed: Floats, expected: Floats) -> Floats:
    total = expected.sum(axis=1, keepdims=True)
    return np.asarray((observed.sum(axis=1, keepdims=True) + 0.5) / (total + 0.5))
