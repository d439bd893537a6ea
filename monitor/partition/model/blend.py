"""How much each expert counts, judged on events that it did not learn from (stacking)."""

import numpy as np

from monitor.arrays import Floats
from monitor.partition.model.logistic import chance, log_loss, prior_log_odds, softplus

_DOUBT = 0.25
"""The standard deviation of a factor's prior. Chosen on the tables of benchmarks/ranking.py."""
_OFFSET, _OFFSET_DOUBT = -3.0, 3.0
"""The prior on b below: about one event in twenty is anomalous, but almost any share may be."""
_STEPS, _HALVINGS = 12, 6
_SETTLED = 0.05
"""In nats. A step that gains less than this is the last."""


def blend(outputs: Floats, labels: Floats, priors: Floats) -> Floats:
    """A factor of 0 or more for each row of `outputs`, whose mean is 0 and variance 1.

    The window is taken for the baseline with some anomalies mixed in: w = exp(c) + exp(a.x + b),
    where a holds the factors. Unlike plain logistic regression, this asks nothing of an output
    among the usual events. With few anomalies the `priors` on a decide. It is Fisher scoring.
    """
    x, odds = np.vstack([outputs, np.ones(len(labels))]), prior_log_odds(labels)
    centre = np.append(priors, [_OFFSET, 0.0])
    penalties = np.append(np.full(len(priors), _DOUBT), [_OFFSET_DOUBT, _OFFSET_DOUBT]) ** -2.0
    floor = np.append(np.zeros(len(priors)), [-np.inf, -np.inf])

    def rate(at: Floats) -> tuple[float, Floats, Floats]:
        excess = at[:-1] @ x - at[-1]
        log_odds = odds + at[-1] + softplus(excess)
        return log_loss(log_odds, labels) + penalties @ (at - centre) ** 2 / 2, excess, log_odds

    at = centre
    loss, excess, log_odds = rate(at)
    for _ in range(_STEPS):
        anomalous, chances = chance(excess), chance(log_odds)
        jacobian = np.vstack([x * anomalous, 1 - anomalous])
        gradient = jacobian @ (labels - chances) - penalties * (at - centre)
        information = (jacobian * (chances * (1 - chances))) @ jacobian.T + np.diag(penalties)
        free, step = (at > floor) | (gradient > 0), np.zeros(len(at))
        step[free] = np.linalg.solve(information[free][:, free], gradient[free])
        before = loss
        for halvings in range(_HALVINGS):
            trial = np.maximum(at + step / 2**halvings, floor)
            if (rated := rate(trial))[0] < loss:
                at, (loss, excess, log_odds) = trial, rated
                break
        if before - loss < _SETTLED:
            break
    return at[:-2]
