"""Run `monitor run` on Kafka as a user does, and read what it writes."""

import json
import sys

import yaml

from tests.outputs.support import Scrape
from tests.services.processes import Program, free_port, get

CLIENTS = ("kafka-python", "confluent")
WINDOW, WARMUP = 2_000, 8_000
SETTINGS = {
    "fields": {"time": "ts", "categorical": ["region", "status"], "numeric": ["ms"]},
    "window": {"size": WINDOW, "step": WINDOW // 2},
    "baseline": {"warmup": WARMUP, "mode": "frozen"},
}
FIRED, RESOLVED = ("firing", "status=error"), ("resolved", "status=error")


def source_of(broker, topic, **more):
    """The `source` section. The group is named after the topic, so no two tests share one."""
    place = {"bootstrap_servers": broker.address, "topics": topic, "group_id": topic}
    return {"type": "kafka", **place, **more}


class Monitor(Program):
    """Paths in its config are relative to `folder`."""

    def __init__(self, folder, role=None, program=("-m", "monitor"), **sections):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.address = f"127.0.0.1:{free_port()}"
        self._config = dict(SETTINGS)
        server = {"listen": self.address} | sections.pop("server", {})
        config = self.configure(server=server, **sections)
        flags = ["--role", role] if role else []
        super().__init__([sys.executable, *program, "run", config, *flags], folder / "log")

    def configure(self, **sections):
        """Change the config for the next start."""
        self._config |= sections
        (path := self.folder / "config.yaml").write_text(yaml.safe_dump(self._config))
        return path

    def status(self, route):
        return get(f"http://{self.address}/{route}")[0]

    def answer(self, route):
        return get(f"http://{self.address}/{route}")[1]

    def scrape(self):
        return Scrape(self.answer("metrics"))

    def wait_for_metric(self, name, value):
        self.wait_for(lambda: self.scrape()(name) == value, f"{name} to be {value}")

    def wait_for_log(self, text):
        self.wait_for(lambda: text in self.log, f"the log to say {text!r}")

    def wait_until_read(self, broker, traffic, group=None):
        def committed():
            return broker.committed(group or traffic.topic, traffic.topic) == len(traffic.sent)

        self.wait_for(committed, "every offset to be committed")

    def wait_until_delivered_and_saved(self):
        """After this a kill repeats no notification."""
        self.wait_for(lambda: self.scrape()("notifications_delivered_total"), "a notification")
        self.wait_for_metric("notifications_pending", 0)
        self.wait_for_checkpoint()  # this one may have begun before the delivery
        self.wait_for_checkpoint()

    def wait_for_checkpoint(self):
        saved = self.scrape()("checkpoints_total")
        self.wait_for(lambda: self.scrape()("checkpoints_total") > saved, "a checkpoint")

    def records(self, name):
        return [json.loads(line) for line in (self.folder / name).read_bytes().splitlines()]


def records_in(broker, topic):
    return [json.loads(message) for message in broker.consume(topic)]


def places(scores):
    return [(score["topic_partition"], score["offset"]) for score in scores]


def shifts(alerts):
    """The status and subgroup of each SubgroupShift."""
    return [
        (alert["status"], alert["labels"]["subgroup"])
        for alert in alerts
        if alert["labels"]["alertname"] == "SubgroupShift"
    ]
