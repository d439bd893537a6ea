"""Bring a checkpoint of an earlier format up to today's."""

from monitor.arrays import Snapshot


def upgraded(checkpoint: Snapshot, version: int) -> Snapshot:
    if version == 1:
        _from_format_1(checkpoint)
    return checkpoint


def _from_format_1(checkpoint: Snapshot) -> None:
    """Give each part what format 2 added to it."""
    if engine := checkpoint["worker"].get("engine"):
        if "tracker" not in engine:
            _fields_from_format_1(engine)
        if "judge" in engine:
            _detectors_from_format_1(engine)


def _fields_from_format_1(engine: Snapshot) -> None:
    """It passed over fields that came after the warm-up, and let a map's keys fill the limit."""
    blind_until = engine["seq"] if engine["fields"] else 0
    engine["tracker"] = {
        "sightings": {},
        "blind_until": blind_until,
        "warming_since": 0,
        "gaps": [],
    }
    stray = "it is one of many keys that hardly any event has"
    engine["fields"] = [field for field in engine["fields"] if field["reason"] != stray]


def _detectors_from_format_1(engine: Snapshot) -> None:
    """It had no roles, every shift was a page, and an alert held whole blocks out of P."""
    baseline, judge, window = engine["baseline"], engine.pop("judge"), engine["window"]["panes"]
    holds, first_row, seq = [], 0, baseline["sample"]["seq"]
    for i, block in enumerate(baseline["blocks"]):
        rows = seq[first_row : (first_row := first_row + block["kept"])]
        if not block["end_seq"]:  # from a file
            block["end_seq"] = i + 1 - len(baseline["blocks"])
        block["first_seq"] = min(int(rows.min(initial=2**62)), block["end_seq"] - 1)
        block["scale"] = max((block["end_seq"] - block["first_seq"]) / max(block["kept"], 1), 1.0)
    steps = engine["steps"]
    panes = [*baseline["forming"], *window, *steps.get("panes", [steps.get("pane")])]
    for part in (*baseline["blocks"], *panes):
        if part.pop("held") and part["first_seq"] is not None:
            span = {"first_seq": part["first_seq"], "last_seq": part["end_seq"]}
            holds.append({"about": "", "subgroup": "all", "conditions": []} | span)
    if baseline["formed_until"]:
        del baseline["formed_until"]["held"]
    roles: Snapshot = {"stand_ins": [], "outcomes": []}
    baseline |= {"holds": holds, "roles": roles, "sealed": len(baseline["blocks"])}

    volume = [
        a["annotations"] for a in engine["alerts"] if a["labels"]["alertname"] == "VolumeShift"
    ]
    notes = volume[0] if volume else {}
    count = max(sum(pane["count"] for pane in window), 1)
    incidents = [
        each
        | {
            "severities": ["warning"],
            "onset_seq": each["since_seq"],
            "shares": [float(each["annotations"][key]) / count for key in ("expected", "observed")],
        }
        for each in judge["incidents"]
    ]
    engine["asked_for"], engine["refitter"] = None, {}
    engine["detectors"] = {
        "SubgroupShift": {"open": incidents, "accepted": []},
        "SandwichViolation": {"violations": judge["violations"], "watched": judge["watched"]},
        "VolumeShift": engine.pop("volume")
        | {
            "ratio": float(notes.get("ratio", 1)),
            "accepted": [],
            "severity": "warning" if notes else None,
            "annotations": notes,
        },
    }
