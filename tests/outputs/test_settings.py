import pytest
from pydantic import ValidationError

from monitor.hooks.settings import HookSettings
from monitor.outputs.settings import Destination
from monitor.web.settings import ServerSettings


def complaint(model, **settings):
    with pytest.raises(ValidationError) as error:
        model(**settings)
    return error.value.errors()[0]["msg"]


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"url": "example.test/hunter2"}, "whole URL"),
        ({"url": "file:///hunter2"}, "whole URL"),
        ({"url": "http://user:hunter2/path"}, "whole URL"),
        ({"url": "http://example.test/hunter2 ü"}, "percent-encode"),
        ({"secret": ""}, "empty"),
        ({"secret": "whsec_hunter2!"}, "base64"),
        ({"secret": "hunter2", "type": "slack"}, "only a webhook"),
        ({"token": "hunter2\r\nX: y"}, "ASCII"),
    ],
)
def test_a_bad_hook_is_explained_without_quoting_it(settings, cure):
    message = complaint(HookSettings, **{"type": "webhook", "url": "http://localhost"} | settings)

    assert cure in message
    assert "hunter2" not in message


@pytest.mark.parametrize("listen", ["", "localhost", ":9464", "host:70000", "http://host:80"])
def test_a_bad_address_is_explained(listen):
    assert "host:port" in complaint(ServerSettings, listen=listen)


def test_the_server_listens_on_loopback_and_takes_its_token_from_the_environment(monkeypatch):
    monkeypatch.setenv("MONITOR_TOKEN", "hunter2\n")

    assert ServerSettings().listen == "127.0.0.1:9464"
    assert ServerSettings().token.get_secret_value() == "hunter2"


def test_the_link_in_alerts_may_hold_no_password():
    assert "every alert" in complaint(ServerSettings, url="https://me:hunter2@example.test")


@pytest.mark.parametrize("settings", [{}, {"path": "a", "topic": "b"}])
def test_an_output_has_exactly_one_place(settings):
    assert "either path or topic" in complaint(Destination, **settings)
