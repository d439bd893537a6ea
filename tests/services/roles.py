"""Start scorers and fitters. Each cluster mixes the clients, which tests both."""

from itertools import cycle

from tests.services.monitors import CLIENTS, records_in, source_of
from tests.services.traffic import REGIONS


class Cluster:
    """Starts roles that share one config, and knows what they wrote."""

    def __init__(self, broker, traffic, receiver, start_monitor):
        self.broker, self._traffic, self._start = broker, traffic, start_monitor
        self._clients = {"fitter": cycle(CLIENTS), "scorer": cycle(CLIENTS)}
        self._scores = f"{traffic.topic}-scores"
        self.config = {
            "source": source_of(broker, traffic.topic),
            "output": {"scores": {"topic": self._scores}},
            "alerts": {"hooks": [{"type": "webhook", "url": receiver.url}]},
            "state": {"interval": "1s"},
            "cluster": {"sample_per_second": 10**7},  # so that even a burst is forwarded whole
        }

    def start(self, name, role):
        source = self.config["source"] | {"client": next(self._clients[role])}
        return self._start(name, role=role, **self.config | {"source": source})

    def start_scorers(self, *names):
        scorers = [self.start(name, "scorer") for name in names]
        wait_for_shares(scorers)
        return scorers

    def start_fitter(self, name="fitter", active=True):
        fitter = self.start(name, "fitter")
        fitter.wait_for_log("now the active fitter" if active else "Standing by")
        return fitter

    def scores(self, scorer):
        scorer.wait_until_read(self.broker, self._traffic)
        return records_in(self.broker, self._scores)


def wait_for_shares(scorers):
    def shared():
        shares = [len(scorer.scrape().all("source_lag_events")) for scorer in scorers]
        return sum(shares) == len(REGIONS) and all(shares)

    scorers[-1].wait_for(shared, "each scorer to have a share")
