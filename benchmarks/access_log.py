"""Half a day of a made-up shop's nginx log, in whose last two hours /cart fails. For the manual.

python -m benchmarks.access_log > access.log
"""

import sys
import time
from collections.abc import Iterator

from benchmarks.service_incidents import INCIDENTS
from benchmarks.service_traffic import HOUR, START, Traffic, traffic

ONSET = START + 10 * HOUR
HABITS = ("sessions", "rhythm", "stuck clients")
AGENTS = {
    "web": "Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0",
    "ios": "Shop/7.2 (iPhone; iOS 18.1)",
    "android": "Shop/7.2 (Android 15)",
}


def lines(stream: Traffic) -> Iterator[str]:
    """In the `combined` format, followed by the seconds that the request took."""
    for index, seconds in enumerate(stream.times.tolist()):
        event = stream.events.row(index)
        address = "10.0.{}.{}".format(*divmod(int(event["user"].removeprefix("u")), 256))
        when = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(seconds))
        size = 612 if event["status"] == 200 else 153
        yield (
            f'{address} - - [{when}] "GET {event["endpoint"]} HTTP/1.1" {event["status"]:.0f} '
            f'{size} "-" "{AGENTS[event["device"]]}" rt={event["latency_ms"] / 1_000:.3f}\n'
        )


if __name__ == "__main__":
    broken = INCIDENTS["never_fixed"].at(ONSET)
    sys.stdout.writelines(lines(traffic(days=0.5, habits=HABITS, change=broken)))
