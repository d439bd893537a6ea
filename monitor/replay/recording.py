"""What `replay` and `init` read: events that can be read more than once."""

from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Protocol

from monitor.events.batch import Batch
from monitor.formats.compression import open_bytes
from monitor.formats.decoding import Decoder
from monitor.sources.files import read_files


class Recording(Protocol):
    name: str
    """What to call it in a sentence."""
    paths: Sequence[Path]
    """The files that it stands in, which no output may overwrite."""

    def read(
        self, decoder: Decoder, on_progress: Callable[[float], object] | None = None
    ) -> Generator[Batch]:
        """The same events each time. `on_progress` hears what share has been read."""


class Files:
    """One file, or several as one stream."""

    def __init__(self, paths: Sequence[Path]) -> None:
        for path in paths:
            open_bytes(path).close()  # a mistyped name must not cost the last run's results
        once = {path.resolve(): path for path in paths}  # as from `access.log access.log*`
        self.paths: Sequence[Path] = list(once.values())
        others = len(once) - 1
        self.name = str(paths[0])
        if others:
            self.name += f" and {others} other file{'s' * (others > 1)}"

    def read(
        self, decoder: Decoder, on_progress: Callable[[float], object] | None = None
    ) -> Generator[Batch]:
        return read_files(self.paths, decoder, on_progress)
