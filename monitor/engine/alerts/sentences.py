"""What each alert says: one plain sentence, and the numbers behind it."""

from monitor.detection.finding import Finding, Shift
from monitor.detection.violation import Side
from monitor.engine.volume import Reading
from monitor.events.conditions import describe
from monitor.partition.sandwich import Sandwich
from monitor.settings import Span


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _times(ratio: float, adjective: str) -> str:
    if ratio >= 1:
        return f"{_number(ratio)} times as {adjective} as usual"
    return f"down to {_number(100 * ratio)}% of usual"


def shift_notes(finding: Finding, is_new: bool) -> dict[str, str]:
    described = describe(finding.conditions)
    subject = f"Events with {described}"
    counts = f"{finding.observed:,} seen, {_number(finding.expected)} expected"
    if is_new:
        summary = f"{subject} are new: {finding.observed:,} seen, none in the baseline."
    elif not finding.observed:
        summary = f"{subject} have vanished: {counts}."
    else:
        summary = f"{subject} are {_times(finding.ratio, 'common')}: {counts}."
    return {
        "summary": summary,
        "ratio": f"{finding.ratio:.3g}",
        "observed": str(finding.observed),
        "expected": f"{finding.expected:.1f}",
    }


def violation_notes(subgroup: str, side: Side, sandwich: Sandwich) -> dict[str, str]:
    mean = sandwich.mean_score or 0.0
    verdict, bound = (
        ("too low", f"at least {_number(sandwich.lower)}")
        if side == "lower"
        else ("too high", f"at most {_number(sandwich.upper)}")
    )
    return {
        "summary": f"Scores for {subgroup} are {verdict} until a refit catches up: "
        f"they average {_number(mean)}, and the data supports {bound}.",
        "lower": f"{sandwich.lower:.3g}",
        "mean_score": f"{mean:.3g}",
        "upper": f"{sandwich.upper:.3g}",
    }


def volume_notes(reading: Reading) -> dict[str, str]:
    return {
        "summary": f"The stream's volume is {_times(reading.ratio, 'high')}: "
        f"{reading.observed:,} events in the window, {_number(reading.expected)} expected.",
        "ratio": f"{reading.ratio:.3g}",
        "observed": str(reading.observed),
        "expected": f"{reading.expected:.1f}",
    }


def silence_notes(silence: Span) -> dict[str, str]:
    return {"summary": f"No event has arrived for {silence} or more."}


def acceptance_notice(shift: Shift, lasted: Span) -> str:
    return (
        f"The {shift.direction} of {shift.subgroup} has lasted {lasted.in_words()}, "
        "so it now counts as normal."
    )
