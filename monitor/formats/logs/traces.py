"""Lines that belong to the event above them, as those of a stack trace do."""

import re

_EXCEPTION = r"(?:[A-Za-z_][\w$]*+\.)*+[A-Z][\w$]*+(?:(?<=Error)|(?<=Exception)|(?<=Throwable))"
_PADDED_HEADER = r"(?:(?:INFO|WARN|ERROR|DEBUG)\b|\d{4}-\d\d-\d\d[T ]\d\d:)"
CONTINUATION = re.compile(
    rf"\t|  (?! *+{_PADDED_HEADER})|"
    r"\s*+$|Traceback \(|Caused by: |Suppressed: |During handling of |The above exception "
    rf"|at [\w$.<>/]++ ?\(|\.\.\. \d++ |goroutine \d++ \[|#\d++ |{_EXCEPTION}(?::|\s*+$)"
    r"|(?:[a-z_]\w*+\.)++[A-Z]\w*+\s*+$"
)
"""What such a line starts with, in Python, Java, JavaScript, .NET, PHP and Go."""
POSTGRES_DETAIL = re.compile(r" (?:DETAIL|HINT|STATEMENT|CONTEXT|QUERY|LOCATION):  ")
"""Postgres gives each part of a report a header of its own."""

_NAMED = re.compile(rf"^({_EXCEPTION})(?::|\r?$)", re.MULTILINE)
_AFTER_PYTHON_FRAMES = re.compile(r"^  [^\n]*+\n([A-Za-z_][\w.]*+)(?::|\r?$)", re.MULTILINE)


def exception_in(trace: str) -> str | None:
    r"""The type of the exception that was logged.

    >>> exception_in('Traceback (most recent call last):\n  File "a.py"\nqueue.Full: no room')
    'queue.Full'
    >>> exception_in("java.io.IOException: closed\n\tat a.B.c(B.java:1)")
    'java.io.IOException'
    """
    if "Traceback (" in trace and (names := _AFTER_PYTHON_FRAMES.findall(trace)):
        return str(names[-1])
    named = _NAMED.search(trace)
    return named[1] if named else None
