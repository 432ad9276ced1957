import functools
import hashlib
import http.server
import threading

import pytest

import salmonspec
from salmonspec import DataError
from salmonspec.core import limits

CONTENT = b"year,spawners\n2000,5\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server of one file, with a list of the requests that it has had."""
    served = tmp_path / "served"
    served.mkdir()
    (served / "my counts.csv").write_bytes(CONTENT)
    monkeypatch.setenv("SALMONSPEC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            host.requests.append(self.path)

    host = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=served))
    host.requests, host.folder = [], served
    threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
    yield host
    host.shutdown()
    host.server_close()


def spawners(server, name="my%20counts.csv", sha256=SHA256, **options):
    url = f"http://127.0.0.1:{server.server_port}/{name}"
    results = salmonspec.run({"data": {"url": url, "sha256": sha256}}, jobs=1, **options)
    return results.tables["series"]["spawners"].to_list()


def cached(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_nothing_is_fetched_unless_asked(server):
    with pytest.raises(DataError, match="--download"):
        spawners(server)
    assert server.requests == []


def test_a_file_is_fetched_once(server):
    assert spawners(server, download=True) == spawners(server, download=True) == [5]
    assert spawners(server) == [5]
    assert len(server.requests) == 1


def test_a_damaged_copy_is_fetched_again(server, tmp_path):
    spawners(server, download=True)
    cached(tmp_path)[0].write_bytes(CONTENT.replace(b"5", b"6"))
    assert spawners(server, download=True) == [5]


def test_a_file_with_another_checksum_is_discarded(server, tmp_path):
    with pytest.raises(DataError, match="sha256"):
        spawners(server, sha256="0" * 64, download=True)
    assert cached(tmp_path) == []


def test_a_missing_file_gives_the_servers_answer(server):
    with pytest.raises(DataError, match="404"):
        spawners(server, name="other.csv", download=True)


def test_an_oversized_file_is_not_kept(server, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    with pytest.raises(DataError, match="limit"):
        spawners(server, download=True)
    assert cached(tmp_path) == []


def test_a_local_copy_comes_first_and_is_verified(server):
    assert spawners(server, data_dir=server.folder, download=True) == [5]
    (server.folder / "my counts.csv").write_bytes(CONTENT + b"2001,6\n")
    with pytest.raises(DataError, match="not the file that the spec was written for"):
        spawners(server, data_dir=server.folder, download=True)
    assert server.requests == []
