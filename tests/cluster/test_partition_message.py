import json
import pickle

import numpy as np
import pytest

from monitor import fit_partition
from monitor.cluster.partition_message import PartitionMessage
from monitor.events.schema import FieldUse

BASELINE = {"region": ["eu"] * 50 + ["us"] * 450}
CURRENT = {"region": ["eu"] * 250 + ["us"] * 250}


@pytest.fixture(scope="module")
def published():
    fields = (FieldUse("region", "categorical", "its values are text"),)
    return PartitionMessage(7, 1.7e9, fields, fit_partition(BASELINE, CURRENT))


def test_a_scorer_gets_the_partition_that_the_fitter_fitted(published):
    received = PartitionMessage.from_message(published.to_message())
    assert (received.number, received.fitted_at, received.fields) == (7, 1.7e9, published.fields)
    weights = received.partition.weights(CURRENT)
    assert weights.max() > 2
    assert np.array_equal(weights, published.partition.weights(CURRENT))


def test_anything_else_is_refused(published):
    sound = json.loads(published.to_message())
    changes = [
        {"format": 2},
        {"fields": [{"name": "region", "kind": "code", "reason": ""}]},
        {"partition": sound["partition"] | {"weights": [-1.0]}},
        {"partition": "text"},
    ]
    for message in [b"", pickle.dumps(sound), *(json.dumps(sound | c).encode() for c in changes)]:
        with pytest.raises(ValueError):
            PartitionMessage.from_message(message)
