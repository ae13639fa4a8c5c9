import pytest

from tests.firm import Firm


@pytest.fixture
def firm(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("MONITOR_DATABASE_URL", raising=False)
    monkeypatch.setenv("MONITOR_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("MONITOR_DEBUG", "1")
    monkeypatch.setenv("COLUMNS", "1000")
    monkeypatch.chdir(tmp_path)
    return Firm(tmp_path, capsys)
