"""Surveys: any executor gives the serial answer, and failures, kills and reruns lose nothing."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from waiting import wait_for

import pklens_nb as pk
from pklens_nb.app import survey as surveys
from pklens_nb.io.images import write_observation

NAMES = ["one", "../two", "=three"]
COMMAND = [Path(sys.executable).with_name("pklens"), "survey"]


@pytest.fixture(scope="module")
def table(tmp_path_factory, small_scene):
    folder, rows = tmp_path_factory.mktemp("sample"), ["name,image,z_lens,z_source"]
    for i, name in enumerate(NAMES):
        mock = pk.simulate(replace(small_scene, spectrum=None), seed=i)
        write_observation(mock.observations[0], folder, str(i))
        files = ", ".join(f'{part} = "{part}{i}.fits"' for part in ("image", "noise", "psf"))
        (folder / f"{i}.toml").write_text(f"image = {{ {files} }}\nfit = {{ knots = 300 }}")
        rows.append(f"{name},{i}.toml,0.{i + 2},1.0")
    (folder / "lenses.csv").write_text("\n".join([*rows, "absent,absent.fits,0.3,1.0", "typo,0.toml,x,1.0"]))
    return folder / "lenses.csv"


@pytest.fixture(scope="module")
def serial(table):
    return pk.survey(table, table.parent / "serial")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_failures_are_recorded_and_names_are_harmless(serial, table):
    assert [lens["status"] for lens in serial["lenses"]] == ["ok"] * 3 + ["failed"] * 2
    assert "z_lens must be a number" in serial["lenses"][-1]["error"] and serial["verdict"] == "upper-limit"
    out = table.parent / "serial"
    assert sorted(path.parent.parent for path in table.parent.rglob("result.h5")) == [out / "lenses"] * 3
    with (out / "results.csv").open(encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)][:3] == ["one", "../two", "'=three"]
    own = pk.load(out / "lenses" / "one").bands_kpc
    assert serial["bands_kpc"][0]["k_min"] == 0.4 and own["k_min"][0].value < 1


def test_a_killed_survey_goes_on_where_it_was(serial, table, tmp_path):
    command = [*COMMAND, table, "--workers", "2", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as first:
        wait_for(lambda: list(tmp_path.glob("lenses/*/summary.json")))
        first.kill()
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("lenses/*/summary.json")}
    assert not (tmp_path / "summary.json").exists()
    assert "3 of 5 lenses" in subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
    assert summary(tmp_path) == serial and all(path.stat().st_mtime_ns == at for path, at in done.items())


def test_a_dask_worker_is_killed(serial, table, tmp_path, pklens):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as background,
    ):
        processes = client.run(os.getpid)
        address = cluster.scheduler_address
        run = background.submit(pklens, "survey", table, "--scheduler", address, "--out", tmp_path / "out")
        wait_for(lambda: any(len(tasks) > 1 for tasks in client.processing().values()))
        victim = max(busy := client.processing(), key=lambda worker: len(busy[worker]))
        os.kill(processes[victim], signal.SIGKILL)
        assert not run.done()
        assert run.result().exit_code == 0 and processes[victim] not in client.run(os.getpid).values()
    assert summary(tmp_path / "out") == serial


@pytest.mark.parametrize(
    "change", ["nothing", "pixels", "redshift", "knots", "seed", "damaged result", "no summary"]
)
def test_a_rerun_redoes_what_changed(serial, table, tmp_path, monkeypatch, change):
    home = Path(shutil.copytree(table.parent, tmp_path / "copy"))
    if change == "pixels":
        shutil.copy(home / "image1.fits", home / "image0.fits")
    elif change == "redshift":
        (home / table.name).write_text(table.read_text().replace("0.toml,0.2", "0.toml,0.25"))
    elif change == "knots":
        (home / "0.toml").write_text((home / "0.toml").read_text().replace("300", "400"))
    elif change == "damaged result":
        (home / "serial/lenses/one/result.h5").write_bytes(b"cut short")
    elif change == "no summary":
        (home / "serial/lenses/one/summary.json").unlink()
    monkeypatch.setattr(surveys, "measure", lambda **_: 1 / 0)
    again = pk.survey(home / table.name, home / "serial", seed=int(change == "seed"))
    redone = [lens["name"] for lens in again["lenses"] if "ZeroDivisionError" in lens.get("error", "")]
    assert redone == {"nothing": [], "seed": NAMES}.get(change, ["one"])
    assert not any(lens["in_joint"] for lens in again["lenses"] if lens["name"] in redone)


def test_a_local_worker_that_dies_costs_no_lens(serial, table, tmp_path):
    out = Path(shutil.copytree(table.parent / "serial", tmp_path / "out"))
    with pk.local_workers(1) as pool:
        process = pool.submit(os.getpid).result()
        pool.submit(time.sleep, 60)
        with ThreadPoolExecutor(1) as background:
            run = background.submit(pk.survey, table, out, executor=pool)
            wait_for(lambda: len(pool._pending_work_items) > 2)
            os.kill(process, signal.SIGKILL)
            assert run.result() == serial


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("name,picture\na,b", [], "no header row with the columns name, image"),
        ("name,image\na,a.fits\nA,b.fits", [], "lines 2 and 3 have the same name"),
        ("name,image\n,a.fits", [], "line 2 has no name"),
        ("name,image,z_sorce\na,a.fits,1", [], "did you mean 'z_source'"),
        ("name,image,psf_plane\na,a.fits,1", [], "psf_plane cannot be a column"),
        ("name,image\na,a.fits", ["--scatter", -1], "scatter must not be negative"),
        ("name,image\na,a.fits", ["--k-edges-kpc", "2,1"], "increasing"),
        ("name,image\na,a.fits", ["--workers", 2, "--scheduler", "x"], "not both"),
        ("name,image\na,a.fits", ["--workers", 1], "a.fits: no such file"),
    ],
)
def test_bad_input(pklens, tmp_path, text, words, cause):
    (tmp_path / "lenses.csv").write_text(text)
    outcome = pklens("survey", tmp_path / "lenses.csv", *words, "--out", tmp_path / "out")
    assert outcome.exit_code == 2 and cause in outcome.stderr.split("\r")[-1]


def test_a_rerun_that_can_read_nothing_keeps_the_earlier_survey(serial, table, tmp_path):
    out = Path(shutil.copytree(table.parent / "serial", tmp_path / "out"))
    with pytest.raises(pk.InputError, match="no lens of"):
        pk.survey(shutil.copy(table, tmp_path), out)
    assert summary(out) == serial and (out / "joint.png").exists()


def test_one_image_counts_once(serial, table):
    lenses = pk.load_survey(table.parent / "serial")
    joint = pk.combine({"one": lenses["one"], "again": lenses["one"]})
    assert list(lenses) == NAMES and joint.left_out == {"again": "its image is that of one"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_workers_give_the_same_dark_matter_fit(serial, table):
    lenses, prior = pk.load_survey(table.parent / "serial"), {"fraction": pk.Uniform(0, 1)}
    with pk.local_workers(2) as pool:
        here, there = (
            pk.fit_dark_matter(lenses, prior, size=50, modes=24, executor=one) for one in (None, pool)
        )
    assert there.bounds["fraction"] == pytest.approx(here.bounds["fraction"], rel=1e-3)


def test_another_result_is_not_replaced(table, tmp_path):
    pk.save(pk.Result(), tmp_path)
    with pytest.raises(pk.InputError, match="a result of pklens measure"):
        pk.survey(table, tmp_path)


def test_calibrate_from_the_command_line(serial, table, tmp_path, pklens):
    folder = shutil.copytree(table.parent / "serial/lenses/one", tmp_path / "one")
    # At the default power, a fifth of this, one mock scatters by 0.6 of the truth, and can give zero.
    assert pklens("calibrate", folder, "--mocks", 2, "--power", 5e-5, "--workers", 2).exit_code == 0
    found = summary(folder / "calibration")
    assert found["mocks"] == {"with": 1, "without": 1, "failed": 0} and 0.1 < found["recovered"]["mean"] < 4
    for words in ([], ["--out", folder, "--overwrite"]):
        assert pklens("calibrate", folder, *words).exit_code == 2


def test_an_uncorrected_result_is_kept_and_left_out(table, serial, tmp_path):
    shutil.copytree(table.parent / "serial", tmp_path / "out")
    lens, old = tmp_path / "out" / "lenses" / "one", Path(__file__).parent / "format_1" / "result.h5"
    shutil.copy(old, lens)
    first, *others = pk.survey(table, tmp_path / "out")["lenses"]
    assert "uncorrected" in first["error"] and not first["in_joint"] and others == serial["lenses"][1:]
    assert (lens / "result.h5").read_bytes() == old.read_bytes()


def test_null_tests_are_run_and_figures_wait_to_be_asked_for(serial, table, tmp_path, monkeypatch):
    checks = {check["name"]: check for check in serial["checks"]}
    assert f"of {sum(lens['in_joint'] for lens in serial['lenses'])} lens" in checks["turned arcs"]["finding"]
    out = Path(shutil.copytree(table.parent / "serial", tmp_path / "out"))
    assert not list(out.glob("lenses/*/*.png")) and "href" not in (out / "report.html").read_text()
    for name in ("measure", "turn_arcs"):
        monkeypatch.setattr(surveys, name, None)
    assert pk.survey(table, out, figures=True) == serial
    assert (out / "lenses/one/overview.png").exists() and "lenses/one/report.html" in (
        out / "report.html"
    ).read_text()
