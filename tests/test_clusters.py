"""Faults of a real Dask scheduler and its workers, which the tests start on this machine."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from waiting import wait_for

import pklens_nb as pk
from pklens_nb.analysis.workers import outcomes
from pklens_nb.app import survey as surveys

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": 0}


def stand_in(row, home, folder, *_):
    """In place of a measurement: the lens "slow" waits for the file "go", and "deadly" kills its worker."""
    if row["name"] == "deadly":
        os._exit(1)
    if row["name"] == "slow":
        (home / "started").touch()
        wait_for((home / "go").exists)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "done").touch()
    fit = {"fit": {"converged": False}, "verdict": "no-arcs", "warnings": ["no arcs"]}
    return fit | {"detection": {"p_value": 1.0}, "lens": {"einstein_radius": None}}


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.setattr(surveys, "_measure_row", stand_in)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(Path(__file__).parent), *sys.path]))

    def written(*names):
        (tmp_path / "lenses.csv").write_text("\n".join(["name,image", *(f"{name},a.fits" for name in names)]))
        return tmp_path / "lenses.csv"

    yield written
    (tmp_path / "go").touch()


@contextmanager
def cluster_of(workers, folder, **options):
    with (
        LocalCluster(n_workers=workers, local_directory=str(folder / "dask"), **LOCAL, **options) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


def test_a_lens_that_kills_its_worker_fails_alone(table, tmp_path):
    with cluster_of(1, tmp_path, scheduler_kwargs={"allowed_failures": 0}) as (_, client):
        lenses = pk.survey(table("deadly", "a", "b"), tmp_path / "out", executor=client.get_executor())[
            "lenses"
        ]
    assert [lens["error"] for lens in lenses] == [
        "its worker died; it may have run out of memory",
        "no arcs",
        "no arcs",
    ]


def test_a_scheduler_with_no_workers_says_so(tmp_path, capsys):
    with (
        cluster_of(0, tmp_path, processes=False, protocol="tcp") as (cluster, client),
        ThreadPoolExecutor(1) as background,
    ):
        run = background.submit(outcomes, [partial(abs, -3)], client.get_executor(pure=False))
        wait_for(lambda: "has no workers" in capsys.readouterr().err)
        cluster.scale(1)
        assert run.result() == [3]


def test_a_cancelled_task(table, tmp_path):
    with (
        cluster_of(2, tmp_path, processes=False, protocol="tcp") as (_, client),
        ThreadPoolExecutor(1) as background,
    ):
        executor = client.get_executor(pure=False)
        run = background.submit(pk.survey, table("a", "slow"), tmp_path / "out", executor=executor)
        wait_for(lambda: (tmp_path / "started").exists() and (tmp_path / "out/lenses/a/done").exists())
        wait_for(lambda: [future.status for future in executor._futures].count("pending") == 1)
        client.cancel([future for future in executor._futures if future.status == "pending"])
        with pytest.raises(ConnectionError, match="1 of 2 tasks was cancelled.*are kept"):
            run.result()
        (tmp_path / "go").touch()
    assert not (tmp_path / "out/summary.json").exists()


def test_a_lost_scheduler(table, tmp_path, pklens):
    file = tmp_path / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    commands = [
        ["dask_scheduler", "--port", "0"],
        ["dask_worker", "--nthreads", "2", "--no-nanny", "--local-directory", tmp_path],
    ]
    scheduler, worker = (
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{name}", *words, *common], stderr=subprocess.DEVNULL
        )
        for name, *words in commands
    )
    try:
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        with ThreadPoolExecutor(1) as background:
            run = background.submit(
                pklens, "survey", table("a", "slow"), "--scheduler", address, "--out", tmp_path / "out"
            )
            wait_for(lambda: (tmp_path / "started").exists() and (tmp_path / "out/lenses/a/done").exists())
            scheduler.kill()
            outcome = run.result()
    finally:
        for process in (scheduler, worker):
            process.kill()
            process.wait()
    assert (
        outcome.exit_code == 1
        and "lost with the Dask scheduler" in outcome.stderr
        and "run it again" in outcome.stderr
    )


def test_local_workers_limit_accelerate(monkeypatch):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "8")
    with pk.local_workers(1) as pool:
        assert pool.submit(os.getenv, "VECLIB_MAXIMUM_THREADS").result() == "1"
    assert os.environ["VECLIB_MAXIMUM_THREADS"] == "8"
