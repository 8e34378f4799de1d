"""The example data's download, against a server that the test starts."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pooch
import pytest
from frames import IMAGE

import pklens_nb as pk


@pytest.fixture
def server(clean_set, tmp_path, monkeypatch):
    served = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    names = ("image.fits", "noise.fits", "psf.fits")
    (tmp_path / "J0252+0039").symlink_to(tmp_path)
    monkeypatch.setattr(pk.datasets, "_URL", f"http://127.0.0.1:{served.server_port}/")
    monkeypatch.setattr(
        pk.datasets,
        "_CHECKSUMS",
        {f"J0252+0039/{name}": hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in names},
    )
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("PKLENS_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield served
    stop(served)


def stop(server):
    server.shutdown()
    server.server_close()


def test_one_download_serves_for_good(server):
    assert np.array_equal(pk.datasets.j0252().image, IMAGE)
    stop(server)
    assert np.array_equal(pk.datasets.j0252().image, IMAGE)


def test_a_damaged_download_is_discarded(server):
    Path("image.fits").write_bytes(Path("image.fits").read_bytes()[:-2880])
    with pytest.raises(pk.InputError, match="image.fits does not match its checksum"):
        pk.datasets.j0252()
    assert not list(Path("cache").rglob("*.fits"))


def test_offline(server):
    stop(server)
    with pytest.raises(pk.InputError, match=r"cannot download.*offline.*\$PKLENS_DATA"):
        pk.datasets.j0252()
