"""Parse text as it arrives, in whatever encoding and format it turns out to have."""

import copy
import re
from pathlib import PurePath

from monitor.arrays import Snapshot
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.formats.compression import BLOCK_BYTES
from monitor.formats.csv_text import SAMPLE_LINES, Csv
from monitor.formats.decoding import Decoder
from monitor.formats.encodings import Transcoder, looks_foreign
from monitor.formats.framing import Framing
from monitor.formats.json_text import JsonLines, JsonObjects

_FRAMINGS: dict[str, type[Framing]] = {"lines": JsonLines, "objects": JsonObjects, "csv": Csv}
_JSON_LINE = re.compile(rb'\{\s*+("[^"]*+"\s*+:|\})')
_ARRAY_OF_OBJECTS = re.compile(rb"\s*+\[\s*+[{\]]")
MOST_PREAMBLE = 5
"""Lines of comment that may stand above an array."""
_BINARY = re.compile(rb"[\x00-\x08]")


class TextParser:
    """Holds back an unfinished event, which its snapshot keeps."""

    def __init__(self, name: str, decoder: Decoder, saved: Snapshot | None = None) -> None:
        self._name = name
        self._decoder = decoder
        self._transcoder = Transcoder(name, decoder.fields.encoding, saved and saved["transcoder"])
        self._rest: bytes = saved["rest"].encode("latin-1") if saved else b""
        self._format: str | None = saved["format"] if saved else None
        self._framing: Framing | None = None
        if saved and self._format:
            self._framing = _FRAMINGS[self._format](name, decoder, saved["framing"])

    def feed(self, data: bytes, final: bool = False) -> Batch:
        """The events that `data` completes. No data means that the writer has paused."""
        self._rest += self._transcoder.feed(data, final)
        if self._framing is None:
            self._format = self._recognise(final, paused=not data)
            if self._format is None:
                return Batch()
            self._framing = _FRAMINGS[self._format](self._name, self._decoder, {})
        batch, self._rest = self._framing.cut(self._rest, final)
        return batch

    def snapshot(self) -> Snapshot:
        return {
            "transcoder": self._transcoder.snapshot(),
            "rest": self._rest.decode("latin-1"),
            "format": self._format,
            "framing": copy.deepcopy(self._framing.state) if self._framing else None,
        }

    def _recognise(self, final: bool, paused: bool) -> str | None:
        """The format by its content, or None until enough has come to tell."""
        head = self._rest[:BLOCK_BYTES]
        lines = list(filter(None, map(bytes.strip, head.splitlines())))
        whole = len(lines) - (not head.rstrip(b" \t").endswith((b"\n", b"\r")))
        first, second, *_ = [*lines[:2], b"", b""]
        is_event = first.startswith(b"{") and first.endswith(b"}")
        needed = 1 if is_event else 2 if paused else SAMPLE_LINES
        if whole < needed and len(head) < BLOCK_BYTES and not final:
            return None
        suffixes = {suffix.lower() for suffix in PurePath(self._name).suffixes}
        if _BINARY.search(head[:1_024]) and not suffixes & {".csv", ".tsv"}:
            return "lines"  # each line is then rejected, with its reason
        if looks_foreign(head, spoiled_lines=max(2, len(lines) / 50)):
            raise UserError(
                f"{self._name} is neither UTF-8 nor Windows-1252; save it as UTF-8, or set "
                "fields.encoding to its code page, such as cp1251, cp850 or shift_jis"
            )
        if first.startswith(b"{"):
            goes_on = not first.endswith(b"}") and second.startswith((b'"', b"}"))
            return "objects" if goes_on else "lines"
        if any(_ARRAY_OF_OBJECTS.match(b"".join(lines[i : i + 2])) for i in range(MOST_PREAMBLE)):
            return "objects"
        if suffixes & {".json", ".jsonl", ".ndjson"}:
            return "lines"
        return "lines" if any(map(_JSON_LINE.match, lines)) and ".csv" not in suffixes else "csv"
