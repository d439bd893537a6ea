"""A streaming anomaly monitor built on multicalibrated partitions."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.partition.fit import fit_partition
    from monitor.partition.partition import Partition

__all__ = ["Partition", "fit_partition"]

_HOMES = {"Partition": "monitor.partition.partition", "fit_partition": "monitor.partition.fit"}


def __getattr__(name: str) -> object:
    # Imported on first use, so that `monitor --help` does not wait for numpy.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
