"""Fields and templates that come after the warm-up."""

import pytest

from monitor.cluster.partition_message import PartitionMessage
from monitor.events.limits import MOST_STREAM_FIELDS
from monitor.events.schema import conform
from monitor.fields.mining import MOST_PATTERNS
from tests.fields.streams import WARMUP, WINDOW, Run, stream, word

END = WARMUP + 3 * WINDOW
INCIDENT = range(WARMUP + WINDOW, END)


def troubled(fields_of, usual=lambda _: {}):
    return stream(lambda e: (fields_of if e.bad and e.failed else usual)(e), END, INCIDENT)


def logins(event):
    return {"message": f"session {event.i} opened"}


def strangers(event):
    return {"message": f"no such user {word(event.rng)} here", "why": "unknown_user"}


@pytest.mark.parametrize(
    ("fields_of", "kind", "subgroup"),
    [
        (lambda e: {"retry": f"{e.ms:.1f}ms"}, "numeric", "retry is present"),
        (lambda e: {"retry": word(e.rng)}, "numeric", "retry is present"),
        (lambda e: {"retry": ["queued"]}, "ignored", "retry.queued=true"),
    ],
    ids=["a duration", "an ID", "a tag"],
)
def test_a_late_field_is_one_alert_and_then_gets_its_kind(fields_of, kind, subgroup):
    run = Run().feed(troubled(fields_of))
    assert run.fired == [subgroup] and len(run.engine.firing) >= 1
    assert run.uses["retry"].kind == kind and run.uses["retry"].settled


def test_a_late_field_is_only_reported_where_the_settings_list_the_fields():
    run = Run(fields={"categorical": ["service"]}).feed(troubled(lambda e: {"code": "E1"}))
    assert run.fired == []
    assert run.notices[-1:] == [
        "New since the warm-up, and not watched, as the settings list others: code."
    ]


def test_a_field_that_few_events_have_is_watched_by_its_presence():
    rows = stream(lambda e: {"error_id": word(e.rng)} if e.failed else {}, END, INCIDENT)
    assert Run().feed(rows).fired == ["error_id is present"]


def test_a_new_message_is_given_a_pattern_before_it_is_judged():
    run = Run().feed(troubled(lambda e: {"message": strangers(e)["message"]}, logins))
    assert run.fired == ["message.template=no such user {} here"]


def test_messages_that_were_all_alike_get_a_template_when_they_begin_to_vary():
    rows = troubled(lambda e: {"msg": f"order {e.i} timed out"}, lambda e: {"msg": "done"})
    assert Run().feed(rows).fired == ["msg.template=order {} timed out"]


def test_the_time_that_a_message_reports_is_watched():
    rows = stream(
        lambda e: {"msg": f"job {e.i} took {e.ms * (1 + 9 * e.bad):.1f} ms"}, END, INCIDENT
    )
    assert Run().feed(rows).fired[0].startswith("msg.duration>")


def test_one_whole_number_of_a_quantity_reads_as_a_value():
    def hops(event):
        return {"hops": 3 if event.failed else int(event.rng.expovariate(0.6))}

    run = Run().feed(stream(hops, END, INCIDENT))
    assert run.uses["hops"].kind == "numeric" and run.fired == ["hops=3"]


def test_results_depend_on_neither_batches_nor_restarts():
    def outcome(*runs):
        windows = [window.record() for run in runs for window in run.windows]
        return runs[-1].engine.fields, windows, [s for run in runs for s in run.scores]

    rows, cut = troubled(strangers, logins), INCIDENT.start + WINDOW + 17
    first = Run().feed(rows[:cut], 700)
    resumed = outcome(first, first.restarted().feed(rows[cut:]))
    assert outcome(Run().feed(rows, END)) == outcome(Run().feed(rows, 37)) == resumed


def test_a_scorer_gives_the_scores_of_the_engine():
    rows = troubled(strangers, logins)
    run = Run().feed(rows[:-WINDOW])
    sent = PartitionMessage(1, 0.0, run.engine.fields, run.engine.partition)
    served, decoder = PartitionMessage.from_message(sent.to_message()), Run().decoder
    decoder.watch(served.fields)
    events = conform(decoder.decode_rows(rows[-WINDOW:]).events, served.fields)
    scores = served.partition.state_weights[served.partition.states(events)].tolist()
    assert scores == run.feed(rows[-WINDOW:]).scores[-WINDOW:] and max(scores) > 5


def test_ever_new_templates_and_keys_fill_no_memory():
    def restless(event):
        sort = "".join(chr(ord("g") + int(digit)) for digit in str(event.i // 8))
        return {
            "message": f"the {sort} job met {word(event.rng)} {sort}",
            "seen": {word(event.rng): 1},
        }

    rows = stream(restless, 12 * WINDOW)
    run = Run(baseline={"warmup": WARMUP, "size": WARMUP, "horizon": WARMUP})
    early = len(run.feed(rows[: 6 * WINDOW]).checkpoint())
    assert len(run.feed(rows[6 * WINDOW :]).checkpoint()) < 1.2 * early
    assert 0 < len(run.uses["message.template"].learnt) <= MOST_PATTERNS
    assert len(run.uses) < MOST_STREAM_FIELDS / 4 and len(run.notices) < 5


def test_a_query_string_reaches_no_alert_or_example():
    def reset(event):
        url = "/reset?token=hunter2" if event.failed else f"/shop?q={word(event.rng)}"
        return {"url": url, "line": f"GET {url} HTTP/1.1", "args": url.partition("?")[2]}

    for fields in ({}, {"categorical": ["url", "line", "args"]}):
        run = Run(fields=fields).feed(stream(reset, END, INCIDENT))
        assert "/reset" in run.fired[0]
        assert "hunter2" not in repr((run.alerts, run.windows, run.notices, run.uses))
        assert b"hunter2" not in run.checkpoint()
