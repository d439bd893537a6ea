import pytest

from monitor.cluster.roles import run_role
from monitor.config import Config
from monitor.errors import UserError


def test_a_role_needs_kafka():
    with pytest.raises(UserError, match=r"--role scorer needs source\.type: kafka"):
        run_role(Config(), "scorer")


def test_a_group_that_makes_no_topic_name_is_told_to_set_a_prefix():
    source = {"type": "kafka", "bootstrap_servers": "kafka", "topics": "a", "group_id": "my group"}
    with pytest.raises(UserError, match=r"cluster\.topic_prefix"):
        run_role(Config(source=source), "fitter")
