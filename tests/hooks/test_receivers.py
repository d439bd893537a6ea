import base64
import time
from dataclasses import replace
from datetime import datetime

import pytest
import standardwebhooks

from monitor.hooks import alertmanager
from monitor.hooks.calls import CallFailed
from monitor.hooks.outbox import receivers
from monitor.hooks.receiver import Notification
from monitor.hooks.settings import HookSettings
from tests.outputs.support import HOSTILE, HookServer, make_alert

NOW = 2e9


def receiver(kind, url="http://127.0.0.1", **settings):
    return receivers([HookSettings(type=kind, url=url, **settings)], "http://page.test")[0]


def deliver(to, *alerts, now=NOW):
    to.deliver(Notification(alerts, now), now)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_a_webhook_gets_the_payload_of_alertmanager_with_links_to_the_page(hook):
    alerts = [make_alert("eu"), make_alert("us", "resolved", end=1e9 + 60)]
    deliver(receiver("webhook", f"{hook.url}/in?key=1"), *alerts)
    (call,) = hook.calls

    assert (call.path, call.headers["Content-Type"]) == ("/in?key=1", "application/json")
    assert (call.json["version"], call.json["status"]) == ("4", "firing")
    assert set(call.json["commonLabels"]) == {"alertname", "monitor", "severity", "direction"}
    assert call.json["alerts"] == [
        alert.record() | {"generatorURL": f"http://page.test/#{alert.fingerprint}"}
        for alert in alerts
    ]


@pytest.mark.parametrize(
    ("secret", "key"),
    [("whsec_c2VjcmV0cw==",) * 2, ("whsec_c2VjcmV0cw", b"secrets"), ("pass word", b"pass word")],
)
def test_the_signature_passes_the_reference_library(hook, secret, key):
    deliver(receiver("webhook", hook.url, secret=secret), make_alert(HOSTILE), now=time.time())
    (call,) = hook.calls

    assert standardwebhooks.Webhook(key).verify(call.body, dict(call.headers)) == call.json
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        standardwebhooks.Webhook(b"another").verify(call.body, dict(call.headers))


def test_credentials_travel_in_the_authorization_header(hook):
    deliver(receiver("webhook", hook.url.replace("//", "//me:p%40ss@")), make_alert())
    deliver(receiver("alertmanager", hook.url, token="abc"), make_alert())

    assert [call.headers["Authorization"] for call in hook.calls] == [
        f"Basic {base64.b64encode(b'me:p@ss').decode()}",
        "Bearer abc",
    ]


def test_a_redirect_is_a_failure_and_is_not_followed(hook):
    hook.status, hook.headers = 302, {"Location": f"{hook.url}/login"}

    with pytest.raises(CallFailed, match="302 Found; set url"):
        deliver(receiver("webhook", hook.url), make_alert())


def test_speaking_tls_to_a_plain_server_is_explained(hook):
    with pytest.raises(CallFailed, match=r"TLS failed|no answer within"):
        deliver(receiver("webhook", hook.url.replace("http", "https"), timeout="1s"), make_alert())


@pytest.mark.parametrize(
    ("kind", "settings", "chosen"),
    [
        ("webhook", {}, ["SubgroupShift", "SandwichViolation", "StreamSilent"]),
        ("webhook", {"severity": "warning"}, ["SubgroupShift", "StreamSilent"]),
        ("webhook", {"alerts": ["StreamSilent"]}, ["StreamSilent"]),
        ("slack", {}, ["SubgroupShift", "StreamSilent"]),
        ("slack", {"alerts": ["SandwichViolation"]}, ["SandwichViolation"]),
    ],
)
def test_a_hook_chooses_alerts_by_name_or_severity(kind, settings, chosen):
    names = ["SubgroupShift", "SandwichViolation", "StreamSilent"]
    alerts = receiver(kind, **settings).choose(make_alert(name=name) for name in names)

    assert [alert.labels["alertname"] for alert in alerts] == chosen


def test_text_from_events_cannot_format_link_or_mention_in_slack(hook):
    alert = make_alert(HOSTILE)
    deliver(receiver("slack", hook.url), alert)
    message = hook.calls[0].json
    sentence, link = message["text"].split(" <")

    assert link == f"http://page.test/#{alert.fingerprint}|Status page>"
    assert "SubgroupShift: &lt;b&gt;\"x\" &amp; 'y'&lt;/b&gt;\\\\n\\r\\x1b" in sentence
    assert not any(active in sentence for active in ["@here", "://", "](", "\n", ">"])
    assert message["mrkdwn"] is False


@pytest.mark.parametrize(
    ("notes", "words"),
    [
        ({"resolution": "recovered"}, "Resolved OutcomeShift for errors at eu. It has recovered."),
        (
            {"resolution": "accepted", "remaining": "20% still fail."},
            "normal. What remains: 20% still fail.",
        ),
        ({"resolution": "settings"}, "Closed OutcomeShift for errors at eu. The settings changed"),
        ({"resolution": "no_data"}, "too few events to judge it by. It may not have recovered."),
        ({}, "Resolved OutcomeShift for errors at eu. It last said"),
    ],
)
def test_slack_says_why_an_alert_ended(hook, notes, words):
    alert = make_alert("eu", "resolved", "OutcomeShift")
    deliver(receiver("slack", hook.url), replace(alert, annotations=alert.annotations | notes))
    text = hook.calls[0].json["text"]

    assert words in text
    assert ("Resolved" in text) == (notes.get("resolution") in (None, "recovered"))


@pytest.mark.parametrize(
    ("body", "shown"),
    [(b"action_prohibited", " (action_prohibited)"), (b"<h1>No</h1>", ""), (b"my_secret", "")],
)
def test_slacks_reason_for_a_refusal_is_shown_and_nothing_else_of_its_answer(hook, body, shown):
    hook.status, hook.body = 403, body
    with pytest.raises(CallFailed) as failure:
        deliver(receiver("slack", f"{hook.url}/my_secret"), make_alert())

    assert str(failure.value) == f"it answered 403 Forbidden{shown}"


def test_a_storm_of_alerts_makes_one_short_slack_message(hook):
    deliver(receiver("slack", hook.url), *(make_alert(f"{n}" * 5_000) for n in range(25)))
    text = hook.calls[0].json["text"]

    assert text.endswith("And 15 more.")
    assert len(text) < 7_000


@pytest.mark.parametrize("path", ["", "/", "/api/v2/alerts"])
@pytest.mark.parametrize("start", [None, NOW - 1e8, NOW + 1e8])
def test_alertmanager_gets_an_alert_that_is_active_now_whatever_its_event_time(hook, path, start):
    deliver(receiver("alertmanager", hook.url + path), make_alert(start=start))
    (entry,) = hook.calls[0].json

    assert hook.calls[0].path == "/api/v2/alerts"
    assert seconds(entry["startsAt"]) < NOW < NOW + 180 < seconds(entry["endsAt"])


def test_alertmanager_is_reminded_each_minute_of_what_is_firing(hook):
    to = receiver("alertmanager", hook.url)
    for second in range(150):
        to.remind([make_alert()], NOW + second)

    ends = [seconds(call.json[0]["endsAt"]) - NOW - alertmanager.LEASE for call in hook.calls]
    assert ends == [0, 60, 120]


@pytest.mark.parametrize(("lasted", "ends_after"), [(3_600, 45), (10, 10), (0, 0)])
def test_an_incident_from_a_backlog_stays_in_alertmanager_long_enough(hook, lasted, ends_after):
    to = receiver("alertmanager", hook.url)
    deliver(to, make_alert())
    deliver(to, make_alert(status="resolved", end=1e9 + lasted))
    for second in range(100):
        to.remind([], NOW + second)

    assert seconds(hook.calls[-1].json[0]["endsAt"]) == NOW + ends_after - alertmanager.CLOCK_SKEW


def test_an_alert_that_fires_again_is_not_ended_by_its_held_resolution(hook):
    to = receiver("alertmanager", hook.url)
    for alert in [make_alert(), make_alert(status="resolved", end=1e9 + 99), make_alert()]:
        deliver(to, alert)
    to.remind([], NOW + 99)

    assert all(seconds(call.json[0]["endsAt"]) > NOW + 99 for call in hook.calls)


@pytest.mark.parametrize("kind", ["webhook", "slack", "alertmanager"])
def test_a_probe_tells_a_hook_that_would_take_an_alert_and_sends_none(kind):
    with HookServer() as hook:
        with pytest.raises(CallFailed, match="connection refused"):
            receiver(kind, hook.url).probe()
        receiver(kind, hook.up().url).probe()
        for hook.status in (401, 403, 404, 410, 503):
            with pytest.raises(CallFailed, match=str(hook.status)):
                receiver(kind, hook.url).probe()
        if kind != "alertmanager":
            hook.status = 400
            receiver(kind, hook.url).probe()

    assert all(not call.json or call.json["alerts"] == [] for call in hook.calls)
