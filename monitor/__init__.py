"""A streaming anomaly monitor built on multicalibrated partitions."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.partition import Partition, fit_partition

__all__ = ["Partition", "fit_partition"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `monitor --help` does not wait for numpy.
    if name in __all__:
        from monitor import partition

        return getattr(partition, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
