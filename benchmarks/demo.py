"""`make demo`: replay the 2013 New York flights, as a user would replay a file of their own."""

import json
import subprocess
import sys
from pathlib import Path

import yaml

from benchmarks.flights import WITH_OUTCOMES, flights

OUT = Path("out/flights")


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    events, config = OUT / "flights.jsonl", OUT / "config.yaml"
    events.write_text("".join(json.dumps(event) + "\n" for event in flights()))
    config.write_text(yaml.safe_dump(WITH_OUTCOMES, sort_keys=False))
    arguments = ["replay", str(events), "--config", str(config), "--out", str(OUT)]
    print("monitor", *arguments, flush=True)
    sys.exit(subprocess.call([sys.executable, "-m", "monitor", *arguments]))


if __name__ == "__main__":
    main()
