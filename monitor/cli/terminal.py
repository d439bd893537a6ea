"""Results go to stdout and notices to stderr. Text from events cannot steer the terminal."""

import sys
from collections.abc import Iterable, Sequence

from monitor.outputs.text import printable


def say(line: str = "") -> None:
    print(printable(line))


def note(notices: Iterable[str]) -> None:
    for notice in dict.fromkeys(notices):
        print(printable(notice), file=sys.stderr)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """The last column is left as it is, and the others are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, last in rows:
        say("  ".join([*map(str.rjust, cells, widths), last]))
