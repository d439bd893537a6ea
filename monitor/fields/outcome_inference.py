"""What failure and slowness look like in a stream, going by its fields' names and values."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.events.columns import Column, Events, Numbers
from monitor.events.conditions import Condition, parse_subgroup, select
from monitor.events.names import TEMPLATE, source_of, words
from monitor.fields.outcomes import MOST_OUTCOMES, Outcome

_USUALLY_GOOD = 0.5
"""An inferred outcome that most events have is no sign of harm."""

_STATUS_WORDS = {"status", "statuscode", "code", "response", "result", "outcome", "state"}
_LEVEL_WORDS = {"level", "loglevel", "levelname", "lvl", "severity", "severitytext", "priority"}
_FAILURE_WORDS = {
    *("error", "errors", "err", "errored", "exception", "failed", "failure", "fail", "timeout"),
    *("cancelled", "canceled", "declined", "crashed", "stalled", "aborted", "rejected"),
}
_TROUBLE_WORDS = _FAILURE_WORDS - {"cancelled", "canceled"} | {
    *("fatal", "panic", "refused", "unavailable", "unreachable", "timed", "lost", "cannot"),
    *("unable", "corrupt", "killed", "deadlock", "segfault", "traceback", "oom"),
}
_SUCCESS_WORDS = {"ok", "success", "successful", "succeeded", "passed", "healthy"}
_FAILURE_VALUE = re.compile(
    r"(status.?code.)?(error|err|fail(ed|ure)?|fatal|crit(ical)?|severe|panic|emerg(ency)?|alert"
    r"|time.?out|timed.?out|internal|unavailable|deadline.?exceeded|declined)",
    re.IGNORECASE,
)
_SEVERE_LEVELS = ("ERROR", "FATAL", "CRITICAL")
_YES, _NOTHING = ("true", "1", "yes", "y", "t"), ("none", "null", "nil", "-")
_NO = ("false", "0", "no", "n", "f", *_NOTHING)
_OPPOSITE = dict(zip(_YES, _NO, strict=False)) | dict(zip(_NO, _YES, strict=False))
_MILD_LEVELS = ("info", "information", "notice", "debug", "warn", "warning")
_TIME_TAKEN_WORDS = {"latency", "duration", "dur", "elapsed", "took", "taken", "rt", "ttfb", "rtt"}
_TIMED_THINGS = {"response", "request", "resp", "req", "processing", "query", "exec", "upstream"}
_NOT_OF_THIS_EVENT = {"session", "trip", "video", "song", "track", "call", "watch", "play", "max"}


def infer_outcomes(sample: Events) -> tuple[Outcome, ...]:
    """A rate for each way to fail, and the time taken."""
    found = [*_failures(sample)]
    timed = [name for name, column in sample.columns.items() if _is_time_taken(name, column)]
    if not found:  # then only a log's templates show its failures, so their shifts have to page
        timed = [name for name in timed if source_of(name) + TEMPLATE not in sample.columns]
    if timed:  # the longest is the whole, and the others are its parts
        field = max(
            timed, key=lambda name: (_share_present(sample[name]) > 0.5, _mean(sample[name]))
        )
        found.append(Outcome("slow", "rises", field, inferred=True))
    return tuple(found)


def _failures(sample: Events) -> Iterator[Outcome]:
    """One outcome for each way of saying that an event failed, less those that say it again."""
    names, bad = iter(["errors"]), np.zeros(len(sample), bool)
    tests = [
        (rank, field, condition)
        for field, column in sample.columns.items()
        for rank, test in enumerate((_http_status, _status_word, _flag, _error_text))
        if (condition := test(field, words(field) or [""], column))
    ]
    for _, field, condition in sorted(tests, key=lambda test: test[:2])[: MOST_OUTCOMES // 4]:
        failed = select([condition], sample)
        said_again = bad.any() and np.count_nonzero(failed & ~bad) < failed.sum() / 2
        if failed.mean() < _USUALLY_GOOD and not said_again:
            is_flag = condition.op == "in" and condition.categories[0].lower() in _YES
            name = field if is_flag else next(names, f"{field} errors")
            yield Outcome(name, "rate", when=(condition,), inferred=True)
            bad |= failed


def _http_status(field: str, name: Sequence[str], column: Column) -> Condition | None:
    numbers = column.as_numbers().values
    numbers = numbers[numbers >= 100]
    if _STATUS_WORDS.isdisjoint(name) or len(numbers) <= np.count_nonzero(~column.missing()) / 2:
        return None
    usual = np.isin(numbers, (200, 201, 202, 204, 206, 301, 302, 304, 401, 403, 404)).mean()
    return parse_subgroup({field: {"ge": 500}})[0] if usual > 0.5 else None


def _status_word(field: str, name: Sequence[str], column: Column) -> Condition | None:
    is_level = not _LEVEL_WORDS.isdisjoint(name)
    if not is_level and _STATUS_WORDS.isdisjoint(name):
        return None
    values = _values(column)
    if is_level and {"30", "40", "50"} & {*values} and {*values} <= {*map(str, range(10, 70, 10))}:
        return parse_subgroup({field: {"ge": 50 if "30" in values else 40}})[0]  # pino, or Python
    bad = {value for value in values if _FAILURE_VALUE.fullmatch(value)}
    # A healthy warm-up may hold no error at all, so add the words that its style would use.
    for value in values:
        if is_level and value.lower() in _MILD_LEVELS:
            bad |= {_spelt_like(value, level) for level in _SEVERE_LEVELS}
        elif value.lower() in ("ok", "unset", "success"):
            bad.add(_spelt_like(value, "error"))
    return Condition(field, "in", tuple(sorted(bad))) if bad else None


def _flag(field: str, name: Sequence[str], column: Column) -> Condition | None:
    if name[-1] not in _FAILURE_WORDS | _SUCCESS_WORDS:
        return None
    values = _values(column)
    if not values or not {value.lower() for value in values} <= {*_NO, *_YES}:
        return None
    spellings = _YES if name[-1] in _FAILURE_WORDS else _NO
    # A healthy warm-up holds no failure, which would be written as the opposite of what it holds.
    bad = {value for value in values if value.lower() in spellings} or {
        _spelt_like(value, _OPPOSITE[value.lower()])
        for value in values
        if value.lower() in _OPPOSITE
    }
    return (
        Condition(field, "in", tuple(sorted(bad)))
        if bad
        else Condition(field, "not_in", tuple(values))
    )


def _spelt_like(model: str, word: str) -> str:
    return word.upper() if model.isupper() else word.lower() if model.islower() else word.title()


def _error_text(field: str, name: Sequence[str], column: Column) -> Condition | None:
    """A field such as `error` or `exception.type`, which only a failed event has."""
    values = _values(column)
    if {"error", "err", "exception"}.isdisjoint(name) or not values or _flag(field, name, column):
        return None
    if fine := tuple(value for value in values if value.lower() in _NO):
        return Condition(field, "not_in", fine)
    return Condition(field, "present")


def _is_time_taken(field: str, column: Column) -> bool:
    name = {*words(field)}
    return (
        isinstance(column, Numbers)
        and name.isdisjoint(_NOT_OF_THIS_EVENT)
        and bool(
            name & _TIME_TAKEN_WORDS
            or ("time" in name and name & _TIMED_THINGS)
            or words(field)[-1:] in (["ms"], ["millis"], ["delay"], ["responsetime"])
        )
        and not column.missing().all()
    )


def _values(column: Column) -> list[str]:
    return sorted(column.as_categories().compact().names)


def _share_present(column: Column) -> float:
    return float(1 - column.missing().mean())


def _mean(column: Column) -> float:
    return float(np.nanmean(column.as_numbers().values))


def tells_of_failure(text: str) -> bool:
    """Of a field's name, or of a message."""
    return not _TROUBLE_WORDS.isdisjoint(words(text))
