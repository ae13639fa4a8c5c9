import gc
import io
import json
import os
import shutil
import threading
from contextlib import chdir, redirect_stdout
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

# Two workers share two cores, and on a few rows polars spends longer handing work to its threads than doing it.
os.environ.setdefault("POLARS_MAX_THREADS", "1")

import pytest
from argon2 import PasswordHasher, profiles
from filelock import FileLock

import monitor
from tests.book import Book
from tests.firm import Firm
from tests.postgresql import Server

# As the command does. Frequent collections of a long run's heap slow the suite.
gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    for item in items:
        if {"tmp_path", "tmp_path_factory"} & set(item.fixturenames):
            item.add_marker("end_to_end")


@pytest.fixture
def book():
    return Book()


@pytest.fixture
def firm(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("MONITOR_DATABASE_URL", raising=False)
    monkeypatch.setenv("MONITOR_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("MONITOR_DEBUG", "1")
    monkeypatch.setenv("COLUMNS", "1000")
    monkeypatch.setattr("monitor.review.users._HASHER", PasswordHasher.from_parameters(profiles.CHEAPEST))
    monkeypatch.chdir(tmp_path)
    return Firm(tmp_path, capsys)


@pytest.fixture(scope="session")
def copy_demo(tmp_path_factory, worker_id):
    """Copy the demo to a home, and return what the command printed. It is slow, so all workers share one."""
    folder = tmp_path_factory.getbasetemp() / ("demo" if worker_id == "master" else "../demo")
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"), chdir(folder), mock.patch.dict(os.environ, MONITOR_HOME="monitor-home"):
        if not (printed := folder / "printed.txt").exists():
            with redirect_stdout(io.StringIO()) as out:
                assert monitor.run("demo", "--ameribor") == 0
            printed.write_text(out.getvalue())

    def copy(home):
        shutil.copytree(folder / "monitor-home", home, dirs_exist_ok=True)
        return printed.read_text()

    return copy


@pytest.fixture(scope="session")
def postgresql():
    server = Server()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def either_database(request, firm, monkeypatch):
    if request.param == "postgresql":
        monkeypatch.setenv("MONITOR_DATABASE_URL", request.getfixturevalue("postgresql").new_database())
    return request.param


@pytest.fixture
def hook(firm):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            (server.received if server.answer == 200 else server.refused).append(body)
            self.send_response(server.answer)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.refused, server.answer = [], [], 200
        server.settings = f'[[notify]]\nurl = "json://127.0.0.1:{server.server_port}/"\n'
        firm.configure(server.settings)
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()
