"""`monitor check`."""

import contextlib
from pathlib import Path

from monitor import daemon
from monitor.cli.run import default_config
from monitor.cli.terminal import counted, note, say
from monitor.config import Config, load_config
from monitor.engine.fields import choose_fields, notices_on
from monitor.errors import UserError
from monitor.events.batch import Batch
from monitor.replay.tally import Tally
from monitor.sources.files import read_file


def check(config_path: Path | None) -> None:
    path = config_path or default_config()
    config = load_config(path)
    if path is None:
        note(["There is no config.yaml here, so `monitor run` would watch simulated traffic."])
    results = [(f"config {path or 'of defaults'}", None), _source(config), *daemon.checks(config)]
    if config.baseline.path:
        results.append((f"baseline {config.baseline.path}", _problem(config.baseline.path, config)))
    for what, problem in results:
        say(f"FAILED  {what}: {problem}" if problem else f"ok      {what}")
    if failed := sum(bool(problem) for _, problem in results):
        raise UserError(f"{counted(failed, 'check')} failed; put that right and check again")


def _source(config: Config) -> tuple[str, str | None]:
    source = config.source
    if source.type == "kafka":
        from monitor.sources.kafka.source import reach  # its client is slow to import

        return f"source {', '.join(source.topics)} on {source.bootstrap_servers[0]}", reach(source)
    if source.type != "file":
        return f"source {source.type}", None
    if source.follow and source.path.is_file() and not source.path.stat().st_size:
        return f"source {source.path}, which is empty so far", None
    return f"source {source.path}", _problem(source.path, config)


def _problem(path: Path, config: Config) -> str | None:
    """Try the first events of a file."""
    decoder, tally = config.decoder(), Tally(path)
    try:
        with contextlib.closing(read_file(path, decoder)) as batches:
            (first,) = tally.count([next(batches, Batch())])
    except UserError as error:
        return str(error)
    fields = choose_fields(first.events, config)
    note([*decoder.take_notices(), *tally.notices(), *notices_on(fields, first.events, config)])
    return None
