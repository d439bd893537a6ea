"""Dates and times as logs and spreadsheets write them."""

import contextlib
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

import msgspec

SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)

_LONGEST = 80
_CLOCK = re.compile(
    r"(?:^|(?:[\s:_,@]|(?<=\d)T|(?<=\d{8})-|(?<=-\d\d-\d\d)-| - ){1,4})"
    r"(?P<hour>\d\d?):(?P<minute>\d\d|\d(?=:))"
    r"(?::(?P<second>\d\d?)(?:[.,](?P<part>\d+)|:(?P<milliseconds>\d{1,3}))?)?"
    r"(?![\d:])\s*(?P<half>[ap]\.?m\b\.?)?"
    r"\s*(?:(?:GMT|UTC)?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b)?"
    r"(?:\s*(?P<zone>[a-z]{1,5}\b(?!=))| [+-]\d\d(?:\d\d)?\b)?(?:\s*\(.*\)|\[.*\]| m=[-+][\d.]+)?",
    re.IGNORECASE,
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b|(?<=sep)t\b"
)
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_NO_YEAR = re.compile(r"(\d\d?)([/.])(\d\d?)\.?(?= \d\d?:|$)")
_UNSPACED_CLOCK = re.compile(r"(\d{6}|\d{8}|\d{4}-\d\d-\d\d)[ _-](\d\d)\.?(\d\d)\.?(\d\d)(\.\d+)?")
_DATE_PARTS = re.compile(
    r"(?:(?:\d{1,8}+|(?:jan|feb|ma|apr|ju|aug|sep|oct|nov|dec)[a-z]*+)(?: |$)){1,3}"
)
_COMPACT_DATES = {6: "%y%m%d", 8: "%Y%m%d"}
_DAYS_OF_THE_YEAR = ["%b %d", "%B %d", "%d %b", "%d %B"]
_PLAIN_DATES = [
    *("%Y %m %d", "%Y %b %d"),
    *(f"%d {month} {year}" for month in ("%b", "%B") for year in ("%Y", "%y")),
    *(f"{month} %d %Y" for month in ("%b", "%B")),
]
_AMBIGUOUS = (
    "the day or the month may come first; set fields.time_format to day_first or month_first"
)
_UNKNOWN = "it is in no known form; state its strptime pattern as fields.time_format"
_HOURS_AHEAD = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SAST": 2,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
ZONE_NAMES = (*_HOURS_AHEAD, "BST", "CST", "IST")
"""Each of the last three names several zones, so `timezone` has to say which."""


def parse_written_time(
    text: str, order: str | None, zone: tzinfo, near: Callable[[], date] = date.today
) -> datetime:
    """Raises ValueError with the cause and the cure. The result may have no zone.

    `order` is `day_first` or `month_first`, for dates like 03/04/2026. A date with no year
    gets the one that puts it closest to the day that `near` gives.

    >>> from datetime import UTC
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
    if unspaced := _UNSPACED_CLOCK.fullmatch(text):
        text = unspaced.expand(r"\1 \2:\3:\4\5")
    with contextlib.suppress(ValueError):
        if not re.match(r"\d{6} |\d{8}-", text):
            return datetime.fromisoformat(text)
    text = text.removeprefix("[").removesuffix("]") if text.startswith("[") else text
    clock = _CLOCK.search(text)
    if not clock:
        return datetime.combine(_parse_date(text, order), time())
    written = f"{text[: clock.start()]} {text[clock.end() :]}"
    if month_and_day := _day_of_the_year(written, order):
        day = _nearest(*month_and_day, near())
    else:
        day = _parse_date(written, order)
    return _with_zone(datetime.combine(day, _parse_clock(clock)), clock, zone)


def date_orders(text: str) -> set[str] | None:
    """The orders in which a date like 03/04/2026 can be read; None for any other text."""
    match = _YEAR_LAST.match(text)
    if match and match[2] == ".":
        return None
    if not (match := match or (_NO_YEAR.match(text) if ":" in text else None)):
        return None
    months = {"month_first": int(match[1]), "day_first": int(match[3])}
    return {order for order, month in months.items() if month <= 12}


@lru_cache(maxsize=1_024)
def _day_of_the_year(text: str, order: str | None) -> tuple[int, int] | None:
    """The month and the day, if that is all there is. 03-17 and 0317 are in ISO's order."""
    text = _FILLER.sub(" ", text.lower()).strip(" ,")
    patterns = _DAYS_OF_THE_YEAR
    if _NO_YEAR.fullmatch(text):
        if order not in ("day_first", "month_first"):
            raise ValueError(_AMBIGUOUS)
        patterns = ["%m %d" if order == "month_first" else "%d %m"]
    elif re.fullmatch(r"\d\d-?\d\d", text):
        text, patterns = (
            f"{text[:2]} {text[-2:]}",
            ["%d %m" if order == "day_first" and "-" in text else "%m %d"],
        )
    day = _first_reading(f"2000 {text}", [f"%Y {pattern}" for pattern in patterns])  # a leap year
    return (day.month, day.day) if day else None


def _nearest(month: int, day: int, near: date) -> date:
    """In a year that has no 29 February, that is the day after the 28th."""
    days = (date(near.year + i, month, 1) + timedelta(day - 1) for i in (-1, 0, 1))
    return min(days, key=lambda each: abs(each - near))


@lru_cache(maxsize=1_024)
def _parse_date(text: str, order: str | None) -> date:
    text = _FILLER.sub(" ", text.lower()).strip(" ,")
    patterns = _PLAIN_DATES
    if match := _YEAR_LAST.fullmatch(text):
        # Whoever writes dots puts the day first. With slashes even 25/04/2026 needs the order
        # stated, or a stream would work until the first of the month.
        if order not in ("day_first", "month_first") and match[2] != ".":
            raise ValueError(_AMBIGUOUS)
        start = "%m %d" if order == "month_first" else "%d %m"
        patterns = [f"{start} %Y", f"{start} %y"]
    elif re.fullmatch(r"[345]\d{4}", text):  # a spreadsheet's count of days, beside a clock
        return SPREADSHEET_DAY_ZERO.date() + timedelta(int(text))
    elif text.isdigit() and len(text) in _COMPACT_DATES:
        patterns = [_COMPACT_DATES[len(text)]]
    if day := _first_reading(text, patterns):
        return day
    raise ValueError(_UNKNOWN if re.search(r"\d{4}", text) or match else _UNKNOWN + ", with a year")


def _first_reading(text: str, patterns: list[str]) -> date | None:
    parts = " ".join(re.split(r"[\s/.,-]+", text))
    for pattern in patterns if _DATE_PARTS.fullmatch(parts) else ():  # strptime is slow to fail
        try:
            return datetime.strptime(parts, pattern).date()
        except ValueError:
            continue
    return None


def _parse_clock(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"][0] in "pP" else 0)
    microseconds = int((clock["part"] or "").ljust(6, "0")[:6])
    microseconds += 1_000 * int(clock["milliseconds"] or 0)
    return time(hour, int(clock["minute"]), int(clock["second"] or 0), microseconds)


def _with_zone(moment: datetime, clock: re.Match[str], zone: tzinfo) -> datetime:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return moment.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset))
    name = (clock["zone"] or "").upper()
    if not name:
        return moment
    for fold in (0, 1):
        if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == name:
            return local
    if name in _HOURS_AHEAD:
        return moment.replace(tzinfo=timezone(timedelta(hours=_HOURS_AHEAD[name])))
    raise ValueError(f"{name} is not a name of the time zone {zone}; set timezone to where it is")
