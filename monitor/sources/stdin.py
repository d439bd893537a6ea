"""Events on standard input."""

import io
import queue
import threading

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.formats.compression import BLOCK_BYTES, read_block, unpack_stream
from monitor.formats.decoding import Decoder
from monitor.formats.text import TextParser
from monitor.sources.base import Source

NAME = "standard input"
MOST_WAITING_BLOCKS = 16


class StdinSource(Source):
    """A pipe cannot be wound back, so a restart goes on with whatever comes next."""

    rereads = False

    def __init__(self, decoder: Decoder, descriptor: int = 0) -> None:
        self._parser = TextParser(NAME, decoder)
        self._descriptor = descriptor
        self._blocks: queue.Queue[bytes | UserError] = queue.Queue(MOST_WAITING_BLOCKS)
        self._ended = False

    def open(self, position: Snapshot | None) -> None:
        # A thread, because no portable call waits on a pipe, a file and a terminal alike.
        threading.Thread(target=self._pump, name="stdin", daemon=True).start()

    def read(self, timeout: float) -> Batch | None:
        if self._ended:
            return None
        if batch := self._parser.more():
            return batch
        try:
            block = self._blocks.get(timeout=timeout)
        except queue.Empty:
            return self._parser.feed(b"")
        data = bytearray()
        while isinstance(block, bytes) and block:
            data += block
            if len(data) >= BLOCK_BYTES or self._blocks.empty():
                return self._parser.feed(bytes(data))
            block = self._blocks.get()
        if data:
            self._blocks.put(block)  # the end, or an error: first the events that came before it
            return self._parser.feed(bytes(data))
        if isinstance(block, UserError):
            raise block
        self._ended = True
        return self._parser.feed(b"", final=True)

    def position(self) -> Snapshot:
        return {}

    def _pump(self) -> None:
        try:
            stream = unpack_stream(io.BufferedReader(io.FileIO(self._descriptor, closefd=False)))
            while block := read_block(stream, NAME):
                self._blocks.put(block)
            self._blocks.put(b"")
        except UserError as error:
            self._blocks.put(error)
        except OSError as error:
            self._blocks.put(UserError(f"cannot read {NAME}: {error.strerror}; pipe events in"))
