from functools import partial

import pytest

from tests.cli.support import run_command


@pytest.fixture
def monitor(capsys, tmp_path, monkeypatch):
    """The command, run in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return partial(run_command, capsys)
