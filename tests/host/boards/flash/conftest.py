import pytest


@pytest.fixture(autouse=True)
def no_real_server(monkeypatch, tmp_path):
    monkeypatch.setenv("MOTEFIELD_MICROPYTHON_URL", "no-server")
    monkeypatch.setenv("MOTEFIELD_CACHE", str(tmp_path / "cache"))
