"""Mask the parts of a message or a path that vary by their very form: numbers, IDs, addresses.

These rules need no training, so a message that was never seen has a template at once.
"""

import re
from functools import lru_cache

from monitor.events.queries import without_query

BLANK = "{}"
PATH_BLANK = "{id}"
LONGEST_TEMPLATE = 140
"""An alert's summary has to fit on a phone."""
CUT = "…"

_MARK = "\0"
_FROM_A_DIGIT = re.compile(
    r"\d(?!(?<=[A-Za-z]\d)[A-Z][a-z]{3})(?:[.@+%-]*+\w++)*+", re.ASCII
)  # to the end of its token, but not in S3Exception

_CODE_WORDS = "status|code|errno|signal|exit|rc"
_STATUS_WORDS = rf"returned|responded|response|error|http(?:/[\d.{_MARK}]+)?"
_IS = r"""["' =:(\[]{1,4}"""
_CODE = re.compile(
    rf"""(?:(?<![a-z])(?i:{_CODE_WORDS})|Code|Status){_IS}-?\d{{1,3}}(?![\w%]|[.:-]\w)"""
    rf"""|(?i:\bhttp/[\d.]+)"? \d{{3}}\b"""
    rf"""|(?i:\b(?:{_STATUS_WORDS})){_IS}[1-5]\d\d(?![\w%]|[.:-]\w| [a-z])"""
)
_BEFORE_A_CODE = re.compile(rf"""(?:{_CODE_WORDS}|{_STATUS_WORDS}){_IS}-?{_MARK}""", re.IGNORECASE)
_HIDE = {ord("0") + digit: 0xE000 + digit for digit in range(10)}
"""The digits of a code pass for letters of Unicode's private area while the rest is masked."""
_SHOW = {hidden: digit for digit, hidden in _HIDE.items()}

_DAY_OR_MONTH = "Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_UNITS = "[kKMGT]i?B|B|bytes?|[nuµm]?s|secs?|seconds?|mins?|minutes?|[AP]M|UTC|GMT"
_VARYING = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        # The start of the token that the digits were in, back to a word: the `ab-c` of `ab-c7`.
        rf"(?<![A-Za-z0-9])(?:(?:[a-f]++|[A-F]++)[:-]++){{0,8}}[A-Za-z0-9]*+{_MARK}",
        rf"(?<![\w.+-])[\w.+-]++(?:{_MARK}?@[\w.-]*{_MARK}|{_MARK}?@[\w-]++(?:\.[\w-]++)++)",
        rf"(?<![\w.-])(?:[a-z-]++\.)++(?:{_MARK}|[a-z]{{2,8}}:{_MARK}|(?:com|net|org|io)(?![\w.]))",
        r"\b(?:[a-f]{2}(?::[a-f]{2}){5}|[a-f]{8,}|[A-F]{8,})\b",
        rf"(?:\b(?:{_DAY_OR_MONTH})[ ,/-]++){{1,2}}{_MARK}",
        rf"(?<![A-Za-z{_MARK}])[-+<]{_MARK}",
        rf"{_MARK} (?:{_UNITS})\b",
        # A list, a time or an address in several parts is one blank, however long it is.
        rf"{_MARK}(?:[ ,:;/#|-]{{0,3}}{_MARK}| ?\({_MARK}\)|:[a-f]{{1,4}}\b)++",
    )
]

_SEGMENT = r"[^/\s]"
_ID_SEGMENT = re.compile(
    rf"""/(?<!//)(?<!HTTP/)(?!/)
    (?= \d[\d.,-]*+(?:\.[A-Za-z]\w{{0,4}})?(?!{_SEGMENT})  # a number or a date
      | (?:[^/\s\d]*+\d){{3}}  # three digits, so not v2 or oauth2
      | (?=[a-f]*+\d)[\da-f]{{6}}
      | (?=[^/\s\d]*+\d)(?=[^/\sA-Z]*+[A-Z])[\w-]{{10}}
      | [^/\s@]++@ )
    {_SEGMENT}+?(?=(?:\.[A-Za-z][A-Za-z\d]{{1,4}})?(?!{_SEGMENT}))""",
    re.VERBOSE | re.ASCII,
)


def mask_message(message: str) -> str:
    """The first line, with a blank for each part that varies. A status or error code stays.

    >>> mask_message("Served blk_-4203 to 10.2.0.7:50010 in 1.5 ms: status 503")
    'Served blk_{} to {} in {}: status 503'
    """
    line = _without_checksum(without_query(message).partition("\n")[0])
    template, may_hold_a_code = _mask_outline(_FROM_A_DIGIT.sub(_MARK, line))
    if may_hold_a_code:
        line = _CODE.sub(_hide_digits, line)
        template = _mask_outline(_FROM_A_DIGIT.sub(_MARK, line))[0]
    return template


def mask_path(path: str) -> str:
    """A path or URL with a blank for each segment that looks like an ID.

    >>> mask_path("/v2/orders/1729/photos/a81f09.jpg?size=3")
    '/v2/orders/{id}/photos/{id}.jpg'
    """
    return _shortened(_ID_SEGMENT.sub(f"/{PATH_BLANK}", _without_checksum(without_query(path))))


@lru_cache(maxsize=8_192)
def _mask_outline(outline: str) -> tuple[str, bool]:
    """The dear rules. With their digits gone, most messages are one of a few outlines."""
    text = " ".join(outline.split())
    for pattern in _VARYING:
        text = pattern.sub(_MARK, text)
    template = _shortened(text.replace(_MARK, BLANK).translate(_SHOW))
    return template, bool(_BEFORE_A_CODE.search(outline))


def _hide_digits(match: re.Match[str]) -> str:
    return match[0].translate(_HIDE)


def _without_checksum(category: str) -> str:
    """Long text was cut as it was read, perhaps in the middle of a word."""
    if category[-9:-8] != CUT:
        return category
    return _to_last_word(category[:-9])


def _shortened(template: str) -> str:
    if len(template) <= LONGEST_TEMPLATE:
        return template
    return _to_last_word(template[: LONGEST_TEMPLATE - 1])


def _to_last_word(text: str) -> str:
    return text[: max(text.rfind(" "), text.rfind("/")) + 1 or None] + CUT
