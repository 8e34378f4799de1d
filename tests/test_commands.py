"""Ctrl-C, the stated limits, and `inspect` on a lens file."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from astropy.io import fits
from test_bad_input import SCENE, refused
from waiting import wait_for

import pklens_nb as pk
from pklens_nb.analysis.workers import outcomes, worker_died
from pklens_nb.io.tables import MAX_TABLE_ROWS
from pklens_nb.io.text import MAX_NESTING
from pklens_nb.scene.limits import MOST_EXPOSURES, MOST_MOCKS

SAVED = Path(__file__).parent / "format_2"
INPUTS = ["--noise", "noise.fits", "--psf", "psf.fits"]
IMAGE = '[[image]]\nimage = "image.fits"\nnoise = "noise.fits"\npsf = "psf.fits"\n'


def running(processes):
    return [
        one for one in psutil.process_iter(["status"]) if one in processes and one.info["status"] != "zombie"
    ]


def started(*words):
    """A command in a process group of its own, once its two workers are well into their tasks; and all its children."""
    command = [Path(sys.executable).with_name("pklens"), *words, "--workers", "2"]
    default = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    process = subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=default)
    children = psutil.Process(process.pid).children
    wait_for(lambda: sum(child.cpu_times().user > 1 for child in children()) == 2)
    return process, children()


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
@pytest.mark.parametrize(
    ("words", "kept"),
    [(["survey", "lenses.csv"], "are kept in"), (["calibrate", SAVED, "--mocks", "1000"], "No mock is kept")],
)
def test_ctrl_c(files, words, kept):
    rows = (f"{i},image.fits,noise.fits,psf.fits" for i in range(1000))
    Path("lenses.csv").write_text("\n".join(["name,image,noise,psf", *rows]))
    process, children = started(*words, "--out", "out")
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate()[1].decode()
    assert process.returncode == 1 and message.count("\n") == 1 and kept in message
    assert not list(Path().rglob("summary.json"))  # no fit in hand was seen to its end
    wait_for(lambda: not running(children))


@pytest.mark.skipif(os.name != "posix", reason="it starts a process group")
def test_workers_end_with_a_command_that_is_killed(files):
    process, children = started("calibrate", SAVED, "--mocks", "1000", "--out", "out")
    process.kill()
    process.wait()
    wait_for(lambda: not running(children))
    process.stderr.close()


def test_tasks_that_kill_local_workers_fail_alone():
    tasks = [partial(os._exit, 1) if i in (0, 5) else partial(abs, -i) for i in range(9)]
    with pk.local_workers(2) as pool:
        found = outcomes(tasks, pool)
    assert ["died" if worker_died(one) else one for one in found] == ["died", 1, 2, 3, 4, "died", 6, 7, 8]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["calibrate", SAVED, "--mocks", 10**9], "mocks are too many; the limit is 100,000"),
        (["calibrate", SAVED, "--workers", 10**6], "workers on this machine are too many"),
        (["measure", "image.fits", *INPUTS, "--k-edges", ",".join(map(str, range(1, 30)))], "28 bands"),
    ],
)
def test_a_huge_option(pklens, files, words, cause):
    refused(pklens(*words, "--out", "out"), cause)


def test_an_uncorrected_result_is_not_calibrated(pklens, files):
    refused(pklens("calibrate", SAVED.with_name("format_1"), "--out", "out"), "measure the lens again")


def times(count):
    return SCENE.replace("[image]", f"[image]\ntime = {[0] * count}")


HUGE = {
    "a million times": ("simulate", times(10**6), "the limit for a file"),
    "too many times": ("simulate", times(10**5), "exposures are too many"),
    "pixels": ("simulate", SCENE.replace("[30, 30]", "[1000000, 1000000]"), "GB of memory"),
    "pixels in all": (
        "simulate",
        times(5000).replace("[30, 30]", "[3000, 3000]\nrays_per_side = 1"),
        "GB of memory",
    ),
    "rays": (
        "forecast",
        SCENE.replace("[image]", "[image]\nrays_per_side = 5000"),
        "rays_per_side are too many",
    ),
    "nested lists": ("simulate", "a = " + "[" * 5000 + "]" * 5000, f"more than {MAX_NESTING} deep"),
    "nested keys": ("measure", "[priors]\n" + "slope." * 5000 + "a = 1", f"more than {MAX_NESTING} deep"),
    "images": ("measure", IMAGE * (MOST_EXPOSURES + 1), "exposures are too many"),
    "rays of a fit": ("measure", IMAGE + "[fit]\nrays_per_side = 5000", "rays_per_side are too many"),
    "knots": ("measure", IMAGE + "[fit]\nknots = 1000000", "knots must be from"),
}


@pytest.mark.parametrize("case", HUGE)
def test_a_huge_file(pklens, files, case):
    command, text, cause = HUGE[case]
    Path("input.toml").write_text(text)
    refused(pklens(command, "input.toml", "--out", "out"), cause)


def test_a_deeply_nested_start(pklens, files):
    Path("start.json").write_text("[" * 5000 + "]" * 5000)
    refused(pklens("measure", "image.fits", *INPUTS, "--start", "start.json", "--out", "out"), "deep")


def test_too_many_lenses(pklens, files):
    Path("lenses.csv").write_text(
        "name,image\n" + "".join(f"{i},a.fits\n" for i in range(MAX_TABLE_ROWS + 1))
    )
    refused(pklens("survey", "lenses.csv", "--out", "out"), "limit")


@pytest.mark.parametrize(
    "psf", [["--psf", "psf.fits"], ["--psf-fwhm", 0.16], ["--psf", "psf.fits", "--einstein-radius", 1]]
)
def test_a_pixel_scale_ten_times_too_small(pklens, small_scene, tmp_path, monkeypatch, psf):
    """The files state no scale that could contradict it."""
    monkeypatch.chdir(tmp_path)
    exposure = replace(small_scene.exposures[0], grid=pk.Grid((120, 120), 0.1), rays_per_side=1)
    (seen,) = pk.simulate(replace(small_scene, exposures=[exposure], spectrum=None), seed=1)
    fits.writeto("image.fits", seen.image)
    fits.writeto("noise.fits", seen.rms)
    fits.writeto("psf.fits", seen.psf.response(np.arange(-5.0, 6), np.arange(-5.0, 6), 0.1))
    words = ["measure", "image.fits", "--noise", "noise.fits", *psf, "--pixel-scale", 0.01, "--out", "out"]
    refused(pklens(*words), "check --pixel-scale")


def test_the_functions_have_the_same_limits(small_scene, seen):
    for huge in (
        lambda: pk.calibrate(pk.load(SAVED), mocks=MOST_MOCKS + 1),
        lambda: pk.local_workers(10**6),
        lambda: pk.measure([seen] * (MOST_EXPOSURES + 1)),
        lambda: replace(small_scene, exposures=small_scene.exposures * (MOST_EXPOSURES + 1)),
    ):
        with pytest.raises(pk.InputError, match="too many; the limit is"):
            huge()
    assert (
        len(replace(small_scene, exposures=small_scene.exposures * MOST_EXPOSURES).exposures)
        == MOST_EXPOSURES
    )


def test_inspect_shows_each_image_of_a_lens_file(pklens, files):
    second = "[[image]]\npixels = [24, 26]\npixel_scale = 0.15\npsf = { kind = 'gaussian', fwhm = 0.4 }\n"
    Path("scene.toml").write_text(SCENE.replace("[image]", second + "sky = 1e4\n[[image]]\nsky = 1e4"))
    assert pklens("simulate", "scene.toml", "--out", "mock").exit_code == 0
    found = json.loads(pklens("inspect", "mock/lens.toml", "--json", "--plot", "both.png").stdout)["images"]
    assert [(one["shape"], one["pixel_scale"]) for one in found] == [([24, 26], 0.15), ([30, 30], 0.1)]
    text = pklens("inspect", "mock/lens.toml").stdout
    assert "Image 2" in text and "noise_2.fits" in text and Path("both.png").exists()
    refused(pklens("inspect", "mock/lens.toml", "--psf-fwhm", 0.1), "cannot be used with a lens file")
