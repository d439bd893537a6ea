"""Files of events: JSON Lines, JSON arrays, CSV and Parquet, as people save them."""

from monitor.sources.files.source import read_file

__all__ = ["read_file"]
