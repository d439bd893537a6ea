"""Pages on realistic service traffic, with no config, beside fixed thresholds.

python -m benchmarks.service [--seed N] [--per-day N] [--verbose] [CASE...]
"""

import argparse
import re
import sys
from collections.abc import Callable, Iterator, Sequence

from benchmarks.paging import Page, replayed
from benchmarks.service_incidents import INCIDENTS, ONSET, Due, restless
from benchmarks.service_thresholds import RULES, TUNING_DAYS
from benchmarks.service_traffic import DAY, HOUR, MINUTE, START, Traffic, traffic

HEALTHY = {
    "healthy": ("Two healthy weeks", None),
    "restless": ("The same, with an error rate that swings by a quarter each hour", restless),
}
HEALTHY_DAYS = TUNING_DAYS + 14
DAYS = {"never_fixed": 14, "slow_creep": 14}
"""The other incidents' streams last 10 days."""

WATCHERS: dict[str, Callable[[Traffic], list[Page]]] = {
    "monitor": lambda stream: replayed(stream.json_lines()),
    **{name: rules.pages for name, rules in RULES.items()},
}


def verdict(pages: Sequence[Page], due: Sequence[Due], last: float) -> str:
    """How soon each due page came, what was wrong with it, and how many others came."""
    left, parts = [page for page in pages if page.start > ONSET], []
    for each in due:
        since, until = ONSET + each.since * HOUR, min(ONSET + each.until * HOUR, last)
        timely = [p for p in left if p.about == each.about and since < p.start <= until]
        placed = [page for page in timely if re.search(rf"(^| )({each.place})( |$)", page.place)]
        if not timely:
            parts.append("missed")
            continue
        left.remove(page := (placed or timely)[0])
        faults = [] if placed else [f"at `{page.place}`"]
        faults += ["ended early"] if page.end < until - HOUR else []
        parts.append(", ".join([_duration(page.start - since), *faults]))
    return "; ".join([*parts, f"{len(left)} more"] if left and due else parts) or _count(left)


def _count(pages: Sequence[Page]) -> str:
    return f"{len(pages)} page{'s' * (len(pages) > 1)}" if pages else "no page"


def _duration(seconds: float) -> str:
    return f"{seconds / MINUTE:.0f} min" if seconds < 2 * HOUR else f"{seconds / HOUR:.1f} h"


def row(case: str, seed: int, per_day: int, verbose: bool) -> Iterator[str]:
    if case in HEALTHY:
        story, change = HEALTHY[case]
        stream = traffic(seed, HEALTHY_DAYS, per_day, change=change)
    else:
        story = INCIDENTS[case].story
        stream = traffic(seed, DAYS.get(case, 10), per_day, change=INCIDENTS[case].at(ONSET))
    yield story
    for name, watch in WATCHERS.items():
        pages = watch(stream)
        for page in pages if verbose and name == "monitor" else ():
            start, end = ((time - ONSET) / HOUR for time in (page.start, page.end))
            print(f"  hours {start:.2f} to {end:.2f}: {page.summary}")
        if case in HEALTHY:
            yield _count([page for page in pages if page.start > START + TUNING_DAYS * DAY])
        else:
            yield verdict(pages, INCIDENTS[case].due, stream.times[-1])


def main(arguments: Sequence[str] = ()) -> None:
    cases = [*HEALTHY, *INCIDENTS]
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--per-day", type=int, default=100_000)
    parser.add_argument("--verbose", action="store_true", help="print the monitor's pages")
    parser.add_argument("cases", nargs="*", help=", ".join(cases))
    given = parser.parse_args(arguments)
    if unknown := set(given.cases) - set(cases):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    print(f"Service traffic, {given.per_day:,} events a day, seed {given.seed}\n")
    print("| Case |", " | ".join(WATCHERS), "|\n| --- |" + " --- |" * len(WATCHERS))
    for case in given.cases or cases:
        print("|", " | ".join(row(case, given.seed, given.per_day, given.verbose)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
