import os
import socket
from contextlib import closing
from urllib.parse import quote

import pytest

from monitor.jobs.schedule import Job
from tests.desk import free_port
from tests.firm import deal, held, positions, trades
from tests.sources.feeds import OVER, all_that_is_stored, fails, inputs, source
from tests.sources.servers import PASSWORD, Relay, openssh


@pytest.fixture(scope="module")
def server():
    with openssh() as running:
        yield running


@pytest.fixture
def outgoing(firm, server, monkeypatch):
    monkeypatch.setenv("SECRET", PASSWORD)
    return firm.drop({"positions": OVER}, server.folder())


def configure(firm, server, folder, user="clearer", port=None, **keys):
    keys = {"host_key": server.fingerprint} | keys
    url = f"sftp://{user}@127.0.0.1:{port or server.port}{folder}/*.csv"
    source(firm, url=url, **{key: value for key, value in keys.items() if value})


@pytest.mark.parametrize("login", ["password", "variable in the url", "password in the url", "key"])
def test_each_login(firm, server, outgoing, login):
    keys = {
        "password": {"password": "${SECRET}"},
        "variable in the url": {"user": "clearer:${SECRET}"},
        "password in the url": {"user": f"clearer:{quote(PASSWORD, safe='')}"},
        "key": {"key_file": str(server.key), "key_passphrase": "${SECRET}"},
    }
    configure(firm, server, outgoing, **keys[login])
    assert firm.ask("fetch").alerts("position-limit") == ["A AMB1 1001 1000"]
    assert firm.ask("fetch").json["inputs"] == []
    firm.drop({"positions": positions(held(net=10002))}, outgoing)
    assert firm.ask("fetch").alerts("position-limit") == ["A AMB1 10002 1000"]
    assert b"s3cret" not in all_that_is_stored(firm)


def test_a_wrong_password_is_tried_once_and_never_shown(firm, server, outgoing):
    with closing(Relay(server.port, None, 0)) as relay:
        configure(firm, server, outgoing, user="clearer:wr0ng-s3cret", port=relay.port)
        for _ in range(3):
            Job(firm.home).tick()
        assert relay.connections == 1
        shown = fails(firm, "refused the login").err
    assert relay.connections == 2
    shown += "".join(each.out + each.err for each in map(firm.run, ("gaps", "doctor", "metrics", "report")))
    assert "s3cret" not in shown
    assert b"s3cret" not in all_that_is_stored(firm)


def test_the_host_key_is_checked(firm, server, outgoing):
    known = firm.home.root / "known_hosts"
    configure(firm, server, outgoing, password=PASSWORD, host_key=None, known_hosts="known_hosts")
    fails(firm, f"is not known: it is {server.fingerprint}")
    known.write_text(f"[127.0.0.1]:{server.port} {server.key.with_suffix('.pub').read_text()}")
    fails(firm, f"has changed: it is {server.fingerprint}")
    known.write_text(f"[127.0.0.1]:{server.port} {(server.root / 'host.pub').read_text()}")
    firm.run("fetch")
    assert inputs(firm) == ["positions.csv"]
    configure(firm, server, outgoing, password=PASSWORD, host_key="SHA256:another")
    fails(firm, "has changed")


def test_a_dropped_connection_is_tried_again_and_half_a_file_is_never_kept(firm, server, outgoing):
    (outgoing / "positions.csv").unlink()
    firm.drop({"trades": trades(*(deal(tag=os.urandom(30).hex()) for _ in range(5000)))}, outgoing)
    with closing(Relay(server.port, after=100_000, drops=5)) as relay:
        configure(firm, server, outgoing, password=PASSWORD, port=relay.port)
        fails(firm, "the connection to 127.0.0.1 was dropped")
        assert firm.ask("fetch").counts == (5000, 0, 0, 0)
    assert relay.connections == 6


def test_a_file_that_may_not_be_read_does_not_stop_the_others(firm, server, outgoing):
    (firm.drop({"closed": OVER}, outgoing) / "closed.csv").chmod(0)
    configure(firm, server, outgoing, password=PASSWORD)
    result = firm.run("fetch")
    assert (result.code, inputs(firm)) == (3, ["positions.csv"])
    assert "Source clearer failed: closed.csv cannot be fetched: Permission denied" in result.err


def test_a_missing_folder_a_closed_port_and_a_silent_server(firm, server, outgoing):
    configure(firm, server, outgoing / "gone", password=PASSWORD)
    fails(firm, "there is no folder")
    configure(firm, server, outgoing, password=PASSWORD, port=free_port())
    fails(firm, "the connection to 127.0.0.1 failed")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        configure(firm, server, outgoing, password=PASSWORD, port=silent.getsockname()[1], timeout_seconds=1)
        fails(firm, "127.0.0.1")
