"""Learn which words of a template vary, where their form does not show it: names, slugs, hosts.

The method is iterative partitioning (Makanju, Zincir-Heywood and Milios, 2009): templates with the
same gaps are split by their least varied word, until all that still varies is an open set.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from monitor.events.templates import BLANKS, Style, Words, fills_a_blank, joined, split

MOST_PATTERNS = 200
"""For one field. They travel to every scorer with each partition."""

_MANY_VALUES = 50
FEWEST_SINGLES, _SHARE_OF_SINGLES = 6, 1 / 3
_COMMON_SHARE, _COMMON_COUNT = 0.05, 20
"""A value with this share of a pattern's events, and this many, stays a template of its own."""
_MOST_TEMPLATES = 3_000


def is_open(counts: Collection[int]) -> bool:
    """Whether values with these counts are a sample of many more, as Good and Turing would tell.

    >>> is_open([40] * 12), is_open([40] * 3 + [1] * 9)
    (False, True)
    """
    singles = sum(count == 1 for count in counts)
    many_singles = singles >= max(FEWEST_SINGLES, _SHARE_OF_SINGLES * len(counts))
    return many_singles or len(counts) >= _MANY_VALUES


def mine_patterns(templates: Mapping[str, int], style: Style) -> tuple[str, ...]:
    """Patterns for templates with these counts. The first that fits a template applies.

    >>> users = "ann bo cy di ed flo".split()
    >>> mine_patterns({f"Invalid user {user} from {{}}": 1 for user in users}, "message")
    ('Invalid user {} from {}',)
    """
    groups: dict[Words, dict[Words, int]] = {}
    for template in sorted(templates, key=lambda t: (-templates[t], t))[:_MOST_TEMPLATES]:
        words, gaps = split(template)
        groups.setdefault(gaps, {})[words] = templates[template]
    found = [
        (sum(members.values()), joined(words, gaps), [joined(w, gaps) for w in _common(members)])
        for gaps, group in groups.items()
        for words, members in _partitions(group, style)
    ]
    kept: list[tuple[str, list[str]]] = []
    room = MOST_PATTERNS
    for _, pattern, common in sorted(found, reverse=True):
        if (room := room - 1 - len(common)) >= 0:
            kept.append((pattern, common))
    patterns = dict.fromkeys(each for pattern, common in kept for each in (*common, pattern))
    return tuple(sorted(patterns, key=lambda pattern: pattern.count(BLANKS[style])))


def _partitions(group: dict[Words, int], style: Style) -> Iterator[tuple[Words, dict[Words, int]]]:
    """The words of each pattern in a group of templates, and its members."""
    if len(group) < FEWEST_SINGLES:
        return
    blank, first = BLANKS[style], next(iter(group))
    tallies: list[Counter[str]] = [Counter() for _ in first]
    for words, count in group.items():
        for tally, word in zip(tallies, words, strict=True):
            tally[word] += count
    varying = [i for i, tally in enumerate(tallies) if len(tally) > 1]
    closed = [i for i in varying if not _takes_a_blank(tallies[i])]
    fixed = sum(
        any(map(str.isalpha, word.replace(blank, "")))
        for i, word in enumerate(first)
        if i not in varying
    )
    if not closed and fixed >= len(varying):
        members = {w: n for w, n in group.items() if all(fills_a_blank(w[i]) for i in varying)}
        yield tuple(blank if i in varying else word for i, word in enumerate(first)), members
        return
    place = min(closed or varying, key=lambda i: len(tallies[i]))
    parts: dict[str, dict[Words, int]] = {}
    for words, count in group.items():
        parts.setdefault(words[place], {})[words] = count
    for part in parts.values():
        yield from _partitions(part, style)


def _takes_a_blank(tally: Counter[str]) -> bool:
    return is_open([count for word, count in tally.items() if fills_a_blank(word)])


def _common(members: dict[Words, int]) -> list[Words]:
    least = max(_COMMON_COUNT, _COMMON_SHARE * sum(members.values()))
    return [words for words, count in members.items() if count >= least]
