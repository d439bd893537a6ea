"""Documents that wrap events."""

import base64


def connect_field(name, logical, **parameters):
    return {"field": name, "name": logical, "parameters": parameters}


def pair(key, **value):
    return {"key": key, "value": value}


_ROW = [
    connect_field("amount", "org.apache.kafka.connect.data.Decimal", scale="2"),
    connect_field("rate", "io.debezium.data.VariableScaleDecimal"),
    connect_field("day", "io.debezium.time.Date"),
    connect_field("paid", "io.debezium.time.MicroTimestamp"),
]
DEBEZIUM = {
    "schema": {
        "type": "struct",
        "fields": [{"field": f, "fields": _ROW} for f in ("before", "after")],
    },
    "payload": {
        "before": None,
        "after": {
            "amount": base64.b64encode((-1_250).to_bytes(2, "big", signed=True)).decode(),
            "rate": {"scale": 3, "value": "fQ=="},
            "day": 20_516,
            "paid": 1_772_629_506_000_001,
        },
    },
}
_SPAN = {
    "name": "pay",
    "kind": "SPAN_KIND_SERVER",
    "startTimeUnixNano": "1772629506000000000",
    "endTimeUnixNano": 1_772_629_506_250_000_000,
    "status": {"code": 2},
    "attributes": [pair("db", kvlistValue={"values": [pair("rows", intValue="3")]})],
}
SPANS = {
    "resourceSpans": [
        {
            "resource": {"attributes": [pair("service.name", stringValue="shop")]},
            "scopeSpans": [{"spans": [_SPAN, _SPAN | {"status": {}}]}],
        }
    ]
}
LOGS = {"resourceLogs": [{"scopeLogs": [{"logRecords": [{"severityNumber": 17}]}]}]}
DOCKER = {"log": "status=503 ms=2\n", "stream": "stdout", "time": "2026-03-04T13:05:06Z"}
DOCUMENTS = [DEBEZIUM, SPANS, LOGS, DOCKER, {"Records": [{"a": 1}, {"a": 2}]}]
