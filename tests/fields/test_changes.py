"""Restarts with other fields."""

import pytest

from tests.fields.streams import WARMUP, WINDOW, Run, stream

RESTART = WARMUP + WINDOW + 100
WARM = RESTART + WARMUP + 3 * WINDOW - 100


def shop(event):
    """A plan goes with a service, so that a baseline which only guessed it would be found out."""
    paying = event.rng.random() < 0.5
    return {
        "service": "cart" if paying else event.rng.choice(["search", "login"]),
        "plan": "trial" if event.bad and event.failed else "gold" if paying else "free",
        "zone": event.rng.choice(["007", "010", "none"]),
        "user": {"email": f"person{event.rng.randrange(40)}@example.com"},
        "note": f"order {event.i} placed",
    }


ROWS = stream(shop, WARM + WINDOW, range(WARM, WARM + WINDOW))
SERVICE = {"categorical": ["service"]}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"fields": SERVICE}, {"fields": {"categorical": ["service", "plan"]}}),
        ({"fields": {"ignore": ["plan"]}}, {}),
        ({"fields": SERVICE}, {"fields": SERVICE | {"infer": True}}),
        ({"fields": SERVICE}, {"fields": SERVICE, "subgroups": {"each": ["plan"]}}),
    ],
    ids=["listed", "no longer ignored", "inferred", "in a subgroup"],
)
def test_a_further_field_warms_up_alone_and_is_then_watched(before, after):
    run = Run(**before).feed(ROWS[:RESTART]).restarted(**after).feed(ROWS[RESTART:WARM])
    assert "Warming up" in run.notices[0] and "plan" in run.notices[0]
    assert None not in run.scores and not any(window.skipped for window in run.windows)
    assert run.alerts == []
    assert run.feed(ROWS[WARM:]).fired[0] == "plan=trial"


def test_the_template_of_a_further_field_warms_up_with_it():
    run = Run(fields={"ignore": ["note"]}).feed(ROWS[:RESTART])
    run = run.restarted(fields={"categorical": ["note"], "infer": True}).feed(ROWS[RESTART:WARM])
    assert run.alerts == [] and not run.uses["note.template"].warming


def test_the_other_fields_are_watched_meanwhile():
    run = Run(fields=SERVICE).feed(ROWS[:RESTART])
    kept = run.engine.baseline_events
    run = run.restarted(fields={"categorical": ["service", "plan"]})
    assert run.engine.baseline_events == kept and run.uses["plan"].warming
    assert run.feed([{"service": "admin", "plan": "free"}] * WINDOW).fired[0] == "service=admin"


def test_events_that_still_lack_a_further_field_do_not_count_for_its_warm_up():
    backlog = [{"service": row["service"]} for row in ROWS[RESTART : RESTART + 2 * WINDOW]]
    run = Run(fields=SERVICE).feed(ROWS[:RESTART]).restarted().feed(backlog + ROWS[RESTART:WARM])
    assert run.alerts == [] and not run.uses["plan"].warming


def test_a_frozen_baseline_is_taken_anew_for_a_further_field():
    frozen = {"baseline": {"warmup": WARMUP, "mode": "frozen"}}
    run = Run(fields=SERVICE, **frozen).feed(ROWS[:RESTART]).restarted(**frozen)
    assert run.feed(ROWS[RESTART:]).fired[0] == "plan=trial"


def test_a_frozen_baseline_from_a_file_is_read_again_for_a_further_field():
    spans = {"baseline": {"path": "good.jsonl", "mode": "frozen"}, "recorded": ROWS[:WARMUP]}
    run = Run(fields=SERVICE, **spans).feed(ROWS[:400]).restarted(**spans).feed(ROWS[400:700])
    assert run.alerts == [] and run.feed(ROWS[WARM:]).fired[0] == "plan=trial"


def test_an_ignore_that_is_undone_during_the_warm_up_leaves_no_false_gap():
    run = Run(fields={"ignore": ["plan"]}).feed(ROWS[:800]).restarted().feed(ROWS[800:])
    assert run.fired[0] == "plan=trial"


def test_a_field_that_came_while_it_was_ignored_is_not_new():
    rows = [row | ({"debug": {"on": True}} if i > WARMUP else {}) for i, row in enumerate(ROWS)]
    run = (
        Run(fields={"ignore": ["debug"]}).feed(rows[:RESTART]).restarted().feed(rows[RESTART:WARM])
    )
    assert run.alerts == [] and run.uses["debug.on"].kind == "categorical"


def test_a_frozen_baseline_is_not_given_up_for_a_field_that_nobody_named():
    frozen = {"baseline": {"warmup": WARMUP, "mode": "frozen"}}
    run = Run(fields={"ignore": ["debug"]}, **frozen).feed(ROWS[:RESTART]).restarted(**frozen)
    run.feed([row | {"debug": 1} for row in ROWS[RESTART : RESTART + 3 * WINDOW]])
    assert run.alerts == [] and run.engine.baseline_events == WARMUP
    assert "the frozen baseline lacks it" in run.notices[0]


def test_numbers_that_become_categories_warm_up_and_the_other_way_round_do_not():
    as_numbers, as_names = {"numeric": ["zone"]}, {"categorical": ["zone"]}
    run = Run(fields=as_numbers).feed(ROWS[:RESTART]).restarted(fields=as_names)
    assert run.uses["zone"].warming and run.feed(ROWS[RESTART:WARM]).alerts == []
    zone = run.restarted(fields=as_numbers).uses["zone"]
    assert (zone.kind, zone.warming) == ("numeric", False)


def test_the_template_of_a_stored_field_is_watched_at_once():
    run = Run(fields={"categorical": ["note"]}).feed(ROWS[:RESTART])
    run = run.restarted(fields={"categorical": ["note.template"], "ignore": ["note"]})
    rows = [{"note": f"order {i} lost"} for i in range(WINDOW)]
    assert run.feed(rows).fired[0] == "note.template=order {} lost"


@pytest.mark.parametrize("key", ["categorical", "ignore"])
def test_a_misspelt_field_is_given_the_nearest_name_and_costs_nothing(key):
    run = Run(fields=SERVICE).feed(ROWS[:RESTART])
    fields = SERVICE | {key: [*SERVICE.get(key, ()), "plna"]}
    run = run.restarted(fields=fields).feed(ROWS[RESTART:WARM])
    (notice,) = run.notices
    assert notice.endswith("did you mean 'plan'?") and run.engine.baseline_events > 2 * WARMUP


@pytest.mark.parametrize("seen", [500, RESTART], ids=["in the warm-up", "later"])
def test_an_ignored_field_leaves_the_checkpoint(seen):
    ignoring = {"fields": {"ignore": ["user", "note"]}}
    run = Run().feed(ROWS[:seen])
    assert b"@example.com" in run.checkpoint()
    run = run.restarted(**ignoring)
    for saved in (run.checkpoint(), run.feed(ROWS[seen : seen + 50]).checkpoint()):
        assert b"@example.com" not in saved and b"placed" not in saved


def test_an_ignored_key_of_a_list_is_not_kept_within_the_list():
    rows = [{"headers": [{"name": "cookie", "value": "hunter2"}, {"name": "a", "value": 1}]}] * 50
    assert b"hunter2" not in Run(fields={"ignore": ["headers.cookie"]}).feed(rows).checkpoint()


def test_the_warm_up_shows_the_fields_so_far():
    engine = Run().feed(ROWS[:100]).engine
    assert engine.fields == ()
    assert {"plan", "note.template"} <= {use.name for use in engine.fields_so_far}
