"""Do all that docs/walk-through.md says, on free ports, and see what it says that one will see."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.services.processes import Program, free_port, get, wait_for

pytestmark = pytest.mark.services

ROOT = Path(__file__).parents[2]
RULE_WAITS = 60


def without_numbers(text):
    return re.sub(r"\d[\d.,]*", "0", text)


class Reader:
    """Saves each file, types each command, and waits for each output."""

    def __init__(self, started, logs, monkeypatch):
        self._started, self._logs, self._monkeypatch = started, logs, monkeypatch
        self._jobs, self._last = [], ""
        self._said = ""

    def save(self, block):
        Path(re.match(r"# (\S+)\n", block)[1]).write_text(block)

    def type(self, line):
        if line.startswith("cd "):
            self._monkeypatch.chdir(line.removeprefix("cd "))
        elif line.endswith(" &"):
            log = self._logs / f"job-{len(self._jobs)}.log"
            self._jobs.append(self._started(Program(["sh", "-c", f"exec {line[:-2]}"], log)))
            self._last = ""
        else:
            self._said, self._last = self._run(line), line

    def listening(self, port):
        self._jobs[-1].wait_for(lambda: get(f"http://127.0.0.1:{port}/")[0], "its port to open")

    def see(self, block):
        def seen():
            said = self._run(self._last) if "promtool" in self._last else self._said
            said = without_numbers(said if self._last else self._jobs[0].log)
            return all(without_numbers(line) in said for line in block.splitlines())

        wait_for(seen, block, timeout=3 * RULE_WAITS)

    def _run(self, line):
        done = subprocess.run(line, shell=True, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        return done.stdout


def test_an_access_log_becomes_an_alert_at_a_hook_and_in_prometheus(started, tmp_path, monkeypatch):
    for folder in ("benchmarks", "deploy"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    ports = {"python": 8080, "monitor": 9464, "prometheus": 9090}
    page = (ROOT / "docs/walk-through.md").read_text()
    free = {str(port): str(free_port()) for port in ports.values()}
    page = re.sub(rf"\b({'|'.join(free)})\b", lambda port: free[port[0]], page)
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    assert sum(language == "text" for language, _ in blocks) == 3

    reader = Reader(started, tmp_path, monkeypatch)
    for language, block in blocks:
        if language == "text":
            reader.see(block)
        elif language == "sh":
            for line in block.splitlines():
                reader.type(line)
                if line.endswith(" &"):
                    reader.listening(free[str(ports[line.split()[0]])])
        else:
            reader.save(block)
    assert Path("results/report.html").exists()
