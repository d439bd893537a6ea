"""The logistic loss, by which the models learn to tell current events (1) from the baseline (0)."""

import numpy as np

from monitor.arrays import Floats


def chance(log_odds: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * log_odds))


def softplus(x: Floats) -> Floats:
    """log(1 + exp(x)), several times as fast as `np.logaddexp`."""
    return np.asarray(np.maximum(x, 0) + np.log(1 + np.exp(-np.minimum(np.abs(x), 50))))


def log_loss(log_odds: Floats, labels: Floats) -> float:
    return float(softplus(log_odds).sum() - labels @ log_odds)


def prior_log_odds(labels: Floats) -> float:
    return float(np.log(labels.sum() / (len(labels) - labels.sum())))
