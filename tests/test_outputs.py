"""A command replaces its own earlier result and nothing else, leaves nothing stale, and survives a full disk."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from test_bad_input import SCENE

import pklens_nb as pk
from pklens_nb.analysis.calibration import Calibration
from pklens_nb.analysis.result import Check
from pklens_nb.app import commands
from pklens_nb.app import survey as surveys
from pklens_nb.io.images import write_observation

HERE = Path(__file__).parent
INPUTS = ["image.fits", "--noise", "noise.fits", "--psf", "psf.fits"]
WORDS = {
    "measure": ["measure", *INPUTS, "--overwrite"],
    "demo": ["demo", "--overwrite"],
    "simulate": ["simulate", "scene.toml", "--overwrite"],
    "forecast": ["forecast", "scene.toml", "--fixed-model", "--overwrite"],
    "calibrate": ["calibrate", HERE / "format_2", "--mocks", 1, "--overwrite"],
    "survey": ["survey", "lenses.csv", "--workers", 1],
}
NO_ARCS = pk.Result(checks=(Check("arcs", False, "No arcs."),))


def contents(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in Path(folder).rglob("*")}


@pytest.fixture
def folder(files):
    Path("scene.toml").write_text(SCENE)
    Path("lenses.csv").write_text("name,image,noise,psf\none,image.fits,noise.fits,psf.fits\n")
    return files


@pytest.fixture
def no_work(monkeypatch):
    """From when this is called, any long work fails the test."""

    def forbid():
        for name in ("measure", "simulate", "forecast", "calibrate"):
            monkeypatch.setattr(commands, name, lambda *_, **__: pytest.fail("the work began"))
        monkeypatch.setattr(surveys, "outcomes", lambda *_, **__: pytest.fail("the work began"))

    return forbid


@pytest.fixture
def quickly(monkeypatch):
    """Fits are replaced by a lens with no arcs, and mocks by none."""
    for module in (commands, surveys):
        monkeypatch.setattr(module, "measure", lambda *_, **__: NO_ARCS)
    monkeypatch.setattr(commands, "survey", lambda *paths, **_: surveys.survey(*paths))
    monkeypatch.setattr(
        commands,
        "calibrate",
        lambda result, **_: Calibration(power=1e-5, detection=result.detection, trials=()),
    )


@pytest.mark.parametrize("first", WORDS)
def test_a_command_replaces_its_own_result_and_no_other(pklens, folder, quickly, no_work, first):
    for _ in range(2):
        assert pklens(*WORDS[first], "--out", "out").exit_code == 0
    before = contents("out")
    no_work()
    for second in WORDS.keys() - {first}:
        outcome = pklens(*WORDS[second], "--out", "out")
        assert outcome.exit_code == 2 and f"a result of pklens {first}" in outcome.stderr
    assert contents("out") == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((command, "summary.json") for command in WORDS),
        ("measure", "report.html"),
        ("measure", "maps.fits"),
        ("demo", "chains.txt"),
        ("simulate", "image.fits"),
        ("simulate", "lens.toml"),
        ("forecast", "forecast.png"),
        ("survey", "results.csv"),
        ("survey", "joint.png"),
        ("survey", "lenses"),
    ],
)
def test_a_users_file_stops_a_command_at_the_start(pklens, folder, no_work, command, name):
    Path("out").mkdir()
    Path("out", name).write_text('{"format": 1, "mine": true}')
    before = contents("out")
    no_work()
    for words in (WORDS[command], [word for word in WORDS[command] if word != "--overwrite"]):
        outcome = pklens(*words, "--out", "out")
        assert outcome.exit_code == 2 and name in outcome.stderr and "--overwrite" not in outcome.stderr
    assert contents("out") == before


def test_real_data_copied_over_a_mock_are_kept(pklens, folder):
    assert pklens(*WORDS["simulate"], "--out", "out").exit_code == 0
    shutil.copy("image.fits", "out")
    outcome = pklens(*WORDS["simulate"], "--out", "out")
    assert outcome.exit_code == 2 and "image.fits" in outcome.stderr
    assert Path("out/image.fits").read_bytes() == Path("image.fits").read_bytes()


def test_a_mock_leaves_no_image_of_the_one_before(pklens, folder):
    """The earlier summary has no checksums, as those of the first release had none."""
    Path("three.toml").write_text(SCENE.replace("[image]", "[image]\ntime = [0, 1, 2]"))
    assert pklens("simulate", "three.toml", "--out", "out").exit_code == 0
    summary = json.loads(Path("out/summary.json").read_text())
    del summary["sha256"]
    Path("out/summary.json").write_text(json.dumps(summary))
    Path("out/image_4.fits").write_text("mine")
    assert pklens(*WORDS["simulate"], "--out", "out").exit_code == 0
    assert {path.name for path in Path("out").glob("*.fits")} == {
        "image.fits",
        "noise.fits",
        "psf.fits",
        "image_4.fits",
    }


def test_saving_over_a_result_leaves_nothing_of_it(pklens, folder, quickly):
    shutil.copytree(HERE / "format_1", "out")
    pk.save(pk.load(HERE / "format_2"), "out", overwrite=True)
    assert pklens("calibrate", "out").exit_code == 0 and Path("out/chains.ranges").exists()
    Path("out/.partial-killed").mkdir()
    Path("out/notes.txt").touch()
    pk.save(NO_ARCS, "out", overwrite=True)
    pk.save(NO_ARCS, "fresh")
    assert {path.name for path in contents("out")} == {path.name for path in contents("fresh")} | {
        "notes.txt"
    }


def test_saving_over_a_result_keeps_the_users_files(folder):
    pk.save(NO_ARCS, "out")
    Path("out/calibration").mkdir()
    Path("out/calibration/summary.json").write_text("mine")
    pk.save(NO_ARCS, "out", overwrite=True)
    assert Path("out/calibration/summary.json").read_text() == "mine"
    Path("out/maps.fits").write_text("mine")
    with pytest.raises(pk.InputError, match="maps.fits exists"):
        pk.save(NO_ARCS, "out", overwrite=True)


def test_a_survey_keeps_a_measurement_made_by_hand(folder, quickly):
    pk.save(NO_ARCS, "out/lenses/one")
    before = contents("out")
    with pytest.raises(pk.InputError, match="a result of pklens measure"):
        pk.survey("lenses.csv", "out")
    assert contents("out") == before


@pytest.mark.parametrize("name", ["look.png", "look.pdf", "look.svg"])
def test_inspect_replaces_only_its_own_picture(pklens, folder, name):
    for _ in range(2):
        assert pklens("inspect", *INPUTS, "--plot", name).exit_code == 0
    Path(name).write_text("mine")
    assert pklens("inspect", *INPUTS, "--plot", name).exit_code == 2 and Path(name).read_text() == "mine"


def test_a_result_file_that_outgrows_the_disk(tmp_path):
    """HDF5 would crash the interpreter here, if it met the disk itself."""
    pytest.importorskip("resource")
    shutil.copytree(HERE / "format_2", tmp_path / "out")
    before = contents(tmp_path)
    code = f"""
import resource
import pklens_nb as pk
from pklens_nb.io import results
results._write_spectrum = lambda *_: None
result = pk.load("out")
resource.setrlimit(resource.RLIMIT_FSIZE, ({(HERE / "format_2/result.h5").stat().st_size // 2},) * 2)
try:
    pk.save(result, "out", overwrite=True)
except OSError as error:
    print(error)
"""
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert (outcome.returncode, outcome.stderr) == (0, "") and "cannot write to out" in outcome.stdout
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", ["measure", "simulate", "forecast", "survey"])
def test_a_disk_that_takes_no_more(pklens, folder, quickly, small_scene, command):
    """The system itself refuses the writes. The image has no arcs, so that its fit is short."""
    resource = pytest.importorskip("resource")
    assert pklens(*WORDS[command], "--out", "out").exit_code == 0
    before = contents("out")
    for name in ("image", "noise", "psf"):
        Path(f"{name}.fits").unlink()
    write_observation(pk.simulate(replace(small_scene, source=[]), seed=1).observations[0], folder)
    words = [Path(sys.executable).with_name("pklens"), *map(str, WORDS[command]), "--out", "out"]
    outcome = subprocess.run(
        words, capture_output=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    )
    message = outcome.stderr.decode()
    assert outcome.returncode == 1 and message.count("\n") == 1 and "Error: " in message
    assert contents("out") == before
