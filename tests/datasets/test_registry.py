import hashlib

import pytest

from reglib import cli
from reglib.datasets import DataUnavailable, _registry, load_spam

CONTENT = b"1 2 3\n"


@pytest.fixture
def url(server, monkeypatch):
    (server.folder / "a.txt").write_bytes(CONTENT)
    entry = (f"{server.url}/a.txt", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(_registry, "REGISTRY", {"a.txt": entry})
    return entry[0]


def test_downloads_once_and_quietly(url, server, cache, capfd):
    assert _registry.fetch("a.txt").read_bytes() == CONTENT
    assert _registry.fetch("a.txt") == cache / "a.txt"
    assert server.asked == ["/a.txt"]
    assert capfd.readouterr() == ("", "")


def test_offline_names_file_url_and_place_without_connecting(url, server, cache, monkeypatch):
    monkeypatch.setenv("REGLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailable) as caught:
        _registry.fetch("a.txt")
    assert f"Get it from {url} and put it at {cache / 'a.txt'}" in str(caught.value)
    assert server.asked == []


def test_missing_on_the_server(url, server):
    (server.folder / "a.txt").unlink()
    with pytest.raises(DataUnavailable, match="HTTP 404"):
        _registry.fetch("a.txt")
    assert len(server.asked) == 1


def test_passing_faults_are_retried(url, server):
    server.faults += [503, "cut", "closed"]
    assert _registry.fetch("a.txt").read_bytes() == CONTENT


def test_retries_end_and_leave_nothing(url, server, cache):
    server.faults += ["cut"] * 4
    with pytest.raises(DataUnavailable, match="the transfer was cut"):
        _registry.fetch("a.txt")
    assert list(cache.iterdir()) == []
    assert _registry.fetch("a.txt").read_bytes() == CONTENT


def test_a_silent_host_is_asked_once_in_a_run(url, server, tmp_path, monkeypatch):
    monkeypatch.setattr(_registry, "_TIMEOUT", (5, 0.1))
    server.faults.append("silent")
    with pytest.raises(DataUnavailable, match="Timeout"):
        _registry.fetch("a.txt")
    monkeypatch.setattr(_registry, "_TIMEOUT", 30)
    with monkeypatch.context() as patch:  # the same process, outside make
        patch.delenv(_registry.DEAD_HOSTS)
        with pytest.raises(DataUnavailable, match="did not answer earlier"):
            _registry.fetch("a.txt")
    _registry._dead_until.clear()  # the run's next process
    with pytest.raises(DataUnavailable, match="did not answer earlier"):
        _registry.fetch("a.txt")
    (tmp_path / "hosts").unlink()  # the next run
    assert _registry.fetch("a.txt").read_bytes() == CONTENT


def test_spam_needs_no_connection(server, monkeypatch):
    entry = (f"{server.url}/spam", "0" * 64)
    monkeypatch.setattr(_registry, "REGISTRY", dict.fromkeys(_registry.REGISTRY, entry))
    assert (load_spam().source, server.asked) == ("bundled", [])


def test_wrong_download_is_not_kept(url, server, cache):
    (server.folder / "a.txt").write_text("<html>Sign in</html>")
    with pytest.raises(DataUnavailable, match="does not have the sha256"):
        _registry.fetch("a.txt")
    assert list(cache.iterdir()) == []


def test_corrupt_cached_file_is_reported_and_left_alone(url, cache):
    _registry.fetch("a.txt").write_bytes(CONTENT[:3])
    with pytest.raises(ValueError, match="a.txt is corrupt.*Delete it"):
        _registry.fetch("a.txt")
    assert (cache / "a.txt").read_bytes() == CONTENT[:3]


def test_fetch_command(url, server, cache, capsys):
    assert cli.main(["fetch"]) == 0
    assert (cache / "a.txt").read_bytes() == CONTENT
    (cache / "a.txt").unlink()
    (server.folder / "a.txt").unlink()
    assert cli.main(["fetch"]) == cli.NO_DATA
    assert url in capsys.readouterr().err
