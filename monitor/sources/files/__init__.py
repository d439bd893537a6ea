"""Files of events: JSON, CSV, logs and Parquet, as people save them."""

from monitor.sources.files.reading import read_file, read_files

__all__ = ["read_file", "read_files"]
