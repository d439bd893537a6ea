"""Dates and times as logs and spreadsheets write them."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

import msgspec

_LONGEST = 80
_CLOCK = re.compile(
    r"(?:^|(?:[\s:_,@]|(?<=\d)T){1,4})(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"(?![\d:])\s*(?P<half>[ap]\.?m\b\.?)?"
    r"\s*(?:(?:GMT|UTC)?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b)?"
    r"\s*(?P<zone>[a-z]{1,5}\b)?(?:\s*\(.*\)|\[.*\])?",
    re.IGNORECASE,
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b|(?<=sep)t\b"
)
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_PLAIN_DATES = [
    *("%Y %m %d", "%Y %b %d"),
    *(f"%d {month} {year}" for month in ("%b", "%B") for year in ("%Y", "%y")),
    *(f"{month} %d %Y" for month in ("%b", "%B")),
]
_UNKNOWN = "it is in no known form; state its strptime pattern as fields.time_format"


def parse_written_time(text: str, order: str | None, zone: tzinfo) -> datetime:
    """Raises ValueError with the cause and the cure. The result may have no zone.

    `order` is `day_first` or `month_first`, for dates like 03/04/2026.

    >>> str(parse_written_time("10/Oct/2025:13:55:36 -0700", None, UTC))
    '2025-10-10 13:55:36-07:00'
    >>> str(parse_written_time("3/4/26 1:05 PM", "month_first", UTC))
    '2026-03-04 13:05:00'
    """
    if len(text) > _LONGEST:
        raise ValueError(_UNKNOWN)
    try:
        return msgspec.convert(text, datetime)  # as a whole column is read, so both round alike
    except ValueError:
        pass
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        text = text.removeprefix("[").removesuffix("]") if text.startswith("[") else text
    clock = _CLOCK.search(text)
    if not clock:
        return datetime.combine(_parse_date(text, order), time())
    day = _parse_date(f"{text[: clock.start()]} {text[clock.end() :]}", order)
    return _with_zone(datetime.combine(day, _parse_clock(clock)), clock, zone)


def date_orders(text: str) -> set[str] | None:
    """The orders in which a date like 03/04/2026 can be read; None for any other text."""
    match = _YEAR_LAST.match(text)
    if not match or match[2] == ".":
        return None
    months = {"month_first": int(match[1]), "day_first": int(match[3])}
    return {order for order, month in months.items() if month <= 12}


@lru_cache(maxsize=1_024)
def _parse_date(text: str, order: str | None) -> date:
    text = _FILLER.sub(" ", text.lower()).strip(" ,")
    patterns = _PLAIN_DATES
    if match := _YEAR_LAST.fullmatch(text):
        # Whoever writes dots puts the day first. With slashes even 25/04/2026 needs the order
        # stated, or a stream would work until the first of the month.
        if order not in ("day_first", "month_first") and match[2] != ".":
            raise ValueError(
                "the day or the month may come first; "
                "set fields.time_format to day_first or month_first"
            )
        start = "%m %d" if order == "month_first" else "%d %m"
        patterns = [f"{start} %Y", f"{start} %y"]
    parts = " ".join(re.split(r"[\s/.,-]+", text))
    for pattern in patterns:
        try:
            return datetime.strptime(parts, pattern).date()
        except ValueError:
            continue
    raise ValueError(_UNKNOWN if re.search(r"\d{4}", text) or match else _UNKNOWN + ", with a year")


def _parse_clock(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"][0] in "pP" else 0)
    microseconds = int((clock["part"] or "").ljust(6, "0")[:6])
    return time(hour, int(clock["minute"]), int(clock["second"] or 0), microseconds)


def _with_zone(moment: datetime, clock: re.Match[str], zone: tzinfo) -> datetime:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return moment.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset))
    name = (clock["zone"] or "").upper()
    if not name:
        return moment
    if name in ("Z", "UT", "UTC", "GMT"):
        return moment.replace(tzinfo=UTC)
    for fold in (0, 1):
        if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == name:
            return local
    raise ValueError(f"{name} is not a name of the time zone {zone}; set timezone to where it is")
