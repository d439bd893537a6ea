"""Learn templates from the messages that a window has and the baseline lacks."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from monitor.events.columns import Categories, Column, Events
from monitor.events.names import TEMPLATE
from monitor.events.schema import FieldUse
from monitor.events.settings import FieldSettings
from monitor.fields import naming, texts
from monitor.fields.inference import HAS_A_TEMPLATE
from monitor.fields.mining import FEWEST_SINGLES, MOST_PATTERNS, mine_patterns

_MOST_NOVELTIES = 300
"""They are looked at in every step, and this many show any pattern that matters."""


def relearnt(
    fields: Mapping[str, FieldUse],
    settings: FieldSettings,
    usual: Events,
    recent: Sequence[Events],
    kept: Collection[str],
) -> Iterator[FieldUse]:
    """The uses that change. A message gives way to its new template, unless it is `kept`."""
    for use in list(fields.values()):
        name = use.name + TEMPLATE
        may_get_one = settings.infers and name not in fields and not settings.ignores(name)
        is_text = use.reading == "text" and use.settled and not use.warming
        if use.kind != "categorical" or not (use.style or (is_text and may_get_one)):
            continue
        revise = _with_new_patterns if use.style else _late_template
        if revised := revise(use, usual[use.name], [events[use.name] for events in recent]):
            yield revised
            if not use.style and naming.is_a_message(use.name) and use.name not in kept:
                yield FieldUse(use.name, "ignored", HAS_A_TEMPLATE)


def _with_new_patterns(use: FieldUse, usual: Column, recent: Sequence[Column]) -> FieldUse | None:
    """A template field with further patterns, and without those that no event fits."""
    style = use.style or "message"
    if not mine_patterns(_novelties(usual, recent), style):
        return None
    counts = _counts([usual, *recent])
    kept = tuple(pattern for pattern in use.learnt if counts[pattern])
    found = [p for p in mine_patterns(counts, style) if p not in kept]
    if not found or len(kept) + len(found) > MOST_PATTERNS:
        return None
    return replace(use, learnt=(*kept, *found))


def _late_template(use: FieldUse, usual: Column, recent: Sequence[Column]) -> FieldUse | None:
    """The template of a text field whose values have only now begun to vary."""
    latest = recent[-1].as_categories().compact().names
    if naming.is_a_user_agent(use.name) or not any(" " in text or "/" in text for text in latest):
        return None
    if not (novelties := _novelties(usual, recent)):
        return None
    sample = Categories.encode(text for text, n in novelties.items() for _ in range(min(n, 3)))
    if not texts.useful_template(use.name, sample):
        return None
    return texts.template_field(use.name, Counter(texts.tally(usual.as_categories())) + novelties)


def _novelties(usual: Column, recent: Sequence[Column]) -> Counter[str]:
    """Some of the recent values that are not usual, if there are more than a few."""
    known = set(usual.as_categories().compact().names)
    if known.issuperset(recent[-1].as_categories().compact().names):
        return Counter()
    counts = _counts(recent)
    novel = sorted(counts.keys() - known)
    some = islice(novel, 0, None, 1 + len(novel) // _MOST_NOVELTIES)
    return Counter({text: counts[text] for text in some} if len(novel) >= FEWEST_SINGLES else {})


def _counts(columns: Sequence[Column]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for column in columns:
        used = column.as_categories().compact()
        counts.update(dict(zip(used.names, used.counts.tolist(), strict=True)))
    return counts
