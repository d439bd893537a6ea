"""Carry out what a person asked for on the page or through the API."""

import logging
import time
from http import HTTPStatus

from monitor.engine.engine import Engine
from monitor.engine.records import Results, rfc3339
from monitor.errors import UserError
from monitor.hooks.mutes import Mutes
from monitor.outputs.announcing import subject
from monitor.web.actions import Action, Refused
from monitor.web.board import Board
from monitor.web.views import Record

log = logging.getLogger(__name__)


def carry_out(action: Action, engine: Engine, mutes: Mutes, board: Board) -> tuple[Results, Record]:
    """What came of it, and the answer to give once that is saved. Raises Refused."""
    fingerprint, results = action.fingerprint, Results()
    labels = board.labels_of(fingerprint)
    if labels is None and not (action.verb == "unmute" and fingerprint in mutes.until):
        raise Refused(
            HTTPStatus.NOT_FOUND, "No alert has this fingerprint. /api/status lists them."
        )
    answer: Record = {"fingerprint": fingerprint}
    if action.verb == "accept":
        results, done = _accept(engine, fingerprint), "Accepted as normal"
        answer["resolution"] = "accepted"
    elif action.verb == "mute":
        until = round(time.time() + action.span.amount, 3)
        mutes.set(fingerprint, until, engine.firing)
        answer["muted_until"], done = rfc3339(until), f"Muted for {action.span}"
    else:
        mutes.set(fingerprint, 0.0, engine.firing)
        answer["muted_until"], done = None, "Unmuted"
    name = f"{labels['alertname']} for {subject(labels)}" if labels else fingerprint
    log.warning("%s by %s: %s.", done, action.asked_by, name)
    return results, answer


def _accept(engine: Engine, fingerprint: str) -> Results:
    if all(alert.fingerprint != fingerprint for alert in engine.firing):
        raise Refused(HTTPStatus.NOT_FOUND, "This alert is no longer firing.")
    try:
        return engine.accept(fingerprint)
    except UserError as error:
        raise Refused(HTTPStatus.CONFLICT, str(error)) from None
