"""Take out of a board's history what the settings no longer let it show."""

import re
from collections.abc import Callable

from monitor.events.settings import FieldSettings
from monitor.web.incident import Incident
from monitor.web.views import Record

WITHHELD = "(an ignored field)"
_OPERATOR = "!?=|>|<| is missing| is present"


def names_ignored(text: str, fields: FieldSettings) -> bool:
    """Whether a subgroup's name, or a sentence, has a condition on a field that is ignored.

    >>> fields = FieldSettings(ignore=("user",))
    >>> [names_ignored(text, fields) for text in ("a=1 & user.id=7", "user_agent=x", "role=user")]
    [True, False, False]
    """
    return any(
        re.search(rf"(?:^|\s){re.escape(name)}(?:\.[^&]*?)?(?:{_OPERATOR})", text)
        for name in fields.ignore
    )


def concerns_ignored(finding: Record, fields: FieldSettings) -> bool:
    conditions = [*finding.get("conditions", ()), *finding.get("bad", ())]
    tested = any(fields.ignores(condition["field"]) for condition in conditions)
    return tested or names_ignored(finding["subgroup"], fields)


def purge(incident: Incident, fields: FieldSettings, examples: bool) -> None:
    """An alert on an ignored field keeps its times and its ending, and loses the rest."""
    alert, findings = incident.alert, list(filter(None, (incident.finding, incident.strongest)))
    texts = [incident.summary, *alert["labels"].values(), *alert["annotations"].values()]
    if any(names_ignored(text, fields) for text in texts) or any(
        concerns_ignored(finding, fields) for finding in findings
    ):
        incident.summary = "Its details are gone, as they name a field that is now ignored."
        notes = {key: text for key, text in alert["annotations"].items() if key == "resolution"}
        incident.alert = alert | {
            "labels": alert["labels"] | {"subgroup": WITHHELD},
            "annotations": notes | {"summary": incident.summary},
        }
        incident.drop_evidence()
        return
    hides_id = bool(fields.id and fields.ignores(fields.id))
    for finding in findings:
        events = finding["examples"] if examples else []
        origins = finding.get("origins", []) if examples else []
        finding["examples"] = [_without(event, fields.ignores) for event in events]
        finding["origins"] = [_without(o, lambda key: hides_id and key == "id") for o in origins]


def _without(record: Record, unwanted: Callable[[str], bool]) -> Record:
    return {key: value for key, value in record.items() if not unwanted(key)}
