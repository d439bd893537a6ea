"""What a real nginx and a real rsyslog write."""

import socket
import time

import pytest

from monitor.sources.files import read_file
from tests.formats.support import categories, decoder, reasons
from tests.services.processes import Program, free_port, get, installed

pytestmark = pytest.mark.services

OWN_FORMAT = '$remote_addr|$time_iso8601|$status|$request_time|$request_uri|"$http_user_agent"'
NGINX = """
daemon off; master_process off; pid {folder}/pid; error_log {folder}/error.log;
events {{}}
http {{
    {temporary}
    log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status '
        '$body_bytes_sent "$http_referer" "$http_user_agent" "$http_x_forwarded_for" '
        '$request_time upstream=$upstream_addr connection=$connection';
    log_format own '{own}';
    server {{
        listen 127.0.0.1:{port};
        root {folder};
        access_log {folder}/combined.log combined;
        access_log {folder}/timed.log timed;
        access_log {folder}/own.log own;
        location /ok {{ return 200 "ok"; }}
    }}
}}
"""
RSYSLOG = """
global(workDirectory="{folder}")
module(load="imtcp")
input(type="imtcp" address="127.0.0.1" port="{port}")
"""
TEMPLATES = ["FileFormat", "TraditionalFileFormat", "SyslogProtocol23Format"]


def read(path, **fields):
    batches = list(read_file(path, decoder(**fields)))
    assert reasons(batches) == []
    assert all(abs(moment - time.time()) < 86_400 for batch in batches for moment in batch.times)
    return categories(batches)


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def connects(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_nginx(started, tmp_path):
    port = free_port()
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path {tmp_path}/{kind};" for kind in kinds)
    config = NGINX.format(folder=tmp_path, port=port, own=OWN_FORMAT, temporary=temporary)
    (tmp_path / "nginx.conf").write_text(config)
    command = [installed("nginx"), "-c", tmp_path / "nginx.conf", "-e", tmp_path / "error.log"]
    nginx = started(Program(command, tmp_path / "nginx.out"))
    nginx.wait_for(lambda: connects(port), "nginx to listen")
    get(f"http://127.0.0.1:{port}/ok?token=secret")
    get(f"http://127.0.0.1:{port}/gone")
    for request in (b'GET /ok HTTP/1.0\r\nUser-Agent: a; "b", \xc3\xa9\r\n\r\n', b"not http\r\n"):
        with socket.create_connection(("127.0.0.1", port)) as client:
            client.sendall(request)
            client.recv(1_000)
    nginx.wait_for(lambda: lines_in(tmp_path / "own.log") == 4, "four lines")

    combined, timed = (
        read(tmp_path / f"{name}.log", time="time") for name in ("combined", "timed")
    )
    own = read(tmp_path / "own.log", time="time_iso8601", pattern=OWN_FORMAT)
    for events in (combined, timed, own):
        assert [event["status"] for event in events] == ["200", "404", "200", "400"]
        assert "secret" not in str(events)
    assert [event.get("path") for event in combined] == ["/ok", "/gone", "/ok", None]
    assert combined[2]["user_agent"] == own[2]["http_user_agent"] == r"a; \x22b\x22, \xC3\xA9"
    assert all({"request_time", "connection"} <= event.keys() for event in timed)
    (error,) = read(tmp_path / "error.log", time="time")
    assert error["level"] == "error" and "No such file" in error["message"]


def test_rsyslog(started, tmp_path):
    port = free_port()
    actions = "".join(
        f'action(type="omfile" file="{tmp_path}/{name}" template="RSYSLOG_{name}")\n'
        for name in TEMPLATES
    )
    config = (
        RSYSLOG.format(folder=tmp_path, port=port)
        + f"if $inputname == 'imtcp' then {{\n{actions}}}"
    )
    (tmp_path / "rsyslog.conf").write_text(config)
    command = [installed("rsyslogd"), "-n", "-f", tmp_path / "rsyslog.conf", "-i", tmp_path / "pid"]
    rsyslog = started(Program(command, tmp_path / "rsyslog.out"))
    rsyslog.wait_for(lambda: connects(port), "rsyslog to listen")
    now = time.strftime("%b %e %T")
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.sendall(f"<35>{now} web1 sshd[7]: no such user, ann; again\n".encode())
        client.sendall(f'<14>{now} web2 shop: {{"status": 503}}\n'.encode())
    rsyslog.wait_for(lambda: all(lines_in(tmp_path / name) == 2 for name in TEMPLATES), "two lines")

    for name in TEMPLATES:
        first, second = read(tmp_path / name, time="time")
        assert (first["host"], first["app"], first["pid"]) == ("web1", "sshd", "7"), name
        assert (first["message"], second["message.status"]) == ("no such user, ann; again", "503")
    assert (first["level"], first["facility"]) == ("ERROR", "auth")
