import pytest


@pytest.fixture(autouse=True)
def no_pause_between_tries(monkeypatch):
    monkeypatch.setattr("monitor.sources.failures.PAUSES_SECONDS", (0, 0))
