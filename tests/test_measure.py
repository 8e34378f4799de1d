"""Whole measurements: their files, and what must not change them."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable
from getdist import loadMCSamples
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.io import results
from pklens_nb.io.images import write_observation
from pklens_nb.theory.mocks import clumpy_source


@pytest.fixture(scope="module")
def result(seen, quick):
    return pk.measure(seen, z_lens=0.3, z_source=1.0, options=quick)


def agree(first, second, sigmas):
    assert_allclose(first.mass[0].einstein_radius, second.mass[0].einstein_radius, rtol=2e-3)
    for a, b in zip(first.posterior.rows(), second.posterior.rows(), strict=True):
        assert abs(a["median"] - b["median"]) < sigmas * (a["high68"] - a["low68"]) / 2


def test_the_lens_and_spectrum_come_back(result):
    lens = result.mass[0]
    assert result.detection.p_value < 0.003 and abs(lens.einstein_radius - 0.95) < 0.02
    assert_allclose(lens.center, (0.12, -0.07), atol=0.03)
    for name in result.posterior.samples.names:
        low, high = result.posterior.samples.quantile(name, [0.001, 0.999])
        assert low < 4e-5 < high


def test_flux_units_and_sky_do_not_matter(result, seen, quick):
    tiny = replace(seen, image=(seen.image - 2000) * 1e-22, rms=seen.rms * 1e-22)
    agree(result, pk.measure(tiny, options=quick), 0.2)


def moved(seen, move):
    image, rms, mask = map(move, (seen.image, seen.rms, seen.mask))
    return replace(seen, image=image, rms=rms, mask=mask, grid=pk.Grid(image.shape, 0.1))


@pytest.mark.parametrize("move", [np.fliplr, np.rot90])
def test_a_flip_and_a_quarter_turn_do_not_matter(result, seen, quick, move):
    agree(result, pk.measure(moved(seen, move), options=quick), 0.3)


def test_a_strong_signal_is_an_excess_and_repeats_within_its_error(small_scene, quick):
    bright = replace(small_scene, source=clumpy_source(3e5, seed=1, center=(0.17, -0.03)))
    (seen,) = pk.simulate(bright, seed=1)
    first, second = (pk.measure(one, options=quick) for one in (seen, moved(seen, np.rot90)))
    assert first.verdict == second.verdict == "excess"
    agree(first, second, 1)


def test_two_filters_on_different_grids_share_one_field(result, small_scene, quick):
    other = replace(
        small_scene.exposures[0],
        grid=pk.Grid((34, 34), 0.11, angle=35, mirrored=True),
        psf=pk.MoffatPSF(0.18, 4.0),
    )
    first, second = pk.simulate(replace(small_scene, exposures=[*small_scene.exposures, other]), seed=1)
    misplaced = replace(second, grid=replace(second.grid, center=(0.15, -0.1)))
    both = pk.measure([first, misplaced], options=quick)
    assert both.verdict == "excess" and both.detection.statistic > result.detection.statistic
    two, one = (np.linalg.norm(found.likelihood.signal(np.ones_like)) for found in (both, result))
    assert two > one  # the inverse of a faint spectrum's error
    assert "difference" in [check.name for check in both.checks]
    for half in both.halves:  # neither takes the other's misfit for noise
        assert np.mean(half.data[-80:] ** 2) == pytest.approx(1, abs=3 * (2 / 80) ** 0.5)
    assert_allclose(both.images[1].observation.grid.to_pixel(0, 0) % 1, (0.5, 0.5), atol=0.05)
    agree(both, pk.measure([misplaced, first], options=quick), 0.4)  # nor does their order matter


def test_two_exposures_that_disagree_fail_the_difference_test(small_scene, quick):
    bright = replace(small_scene, source=clumpy_source(3e5, seed=1, center=(0.17, -0.03)))
    found = pk.measure(
        [pk.simulate(bright, seed=seed).observations[0] for seed in (1, 2)], options=replace(quick, knots=400)
    )
    assert found.verdict != "excess"
    assert not {check.name: check.passed for check in found.checks}["difference"]


def test_wrong_photon_noise_and_a_cosmic_ray_are_not_substructure(small_scene, quick):
    bright = replace(small_scene, source=clumpy_source(5e5, seed=1, center=(0.17, -0.03)), spectrum=None)
    (seen,) = pk.simulate(bright, seed=1)
    arcs = replace(bright, lens_light=[]).render() - 2000
    image = seen.image + np.sqrt(2 * np.maximum(arcs, 0)) * np.random.default_rng(0).normal(size=arcs.shape)
    image.flat[arcs.argmax()] += 20 * seen.rms.flat[arcs.argmax()]
    found = pk.measure(replace(seen, image=image), options=quick)
    assert found.detection.p_value > 0.01 and found.converged
    assert "sharper than the PSF" in str(found.warnings) and "times the variance" in str(found.warnings)


def assert_holds(rows, power):
    """The first band is too noisy to measure this power: its interval is the prior's, so only its limit counts."""
    assert all(power < row["upper99"] for row in rows)
    assert all(row["low68"] / 3 < power for row in rows[1:])


def test_a_quasar(small_scene, quick, tmp_path):
    distances = pk.Distances(0.3, 1.0)
    scene = replace(small_scene, distances=distances, quasar=pk.Quasar(center=(0.17, -0.03), flux=5e4))
    mock = pk.simulate(scene, seed=2)
    true = mock.scene.quasar.images
    rough = [
        pk.PointImage(center=(image.center[0] + 0.05, image.center[1]), delay=image.delay) for image in true
    ]
    found = pk.measure(
        mock,
        z_lens=0.3,
        z_source=1.0,
        options=replace(quick, quasar=pk.Quasar(images=rough, delay_error=0.5)),
    )
    assert found.converged and abs(found.mass[0].einstein_radius - 0.95) < 0.02
    assert_allclose(
        [image.center for image in found.quasar.images], [image.center for image in true], atol=0.01
    )
    assert_holds(found.posterior.rows(), 4e-5)
    pk.save(found, tmp_path)
    assert pk.load(tmp_path).quasar == found.quasar
    (trial,) = pk.calibrate(pk.load(tmp_path), mocks=1, power=4e-5).trials
    assert_holds(trial["bands"], 4e-5)


def test_files(result, tmp_path):
    pk.save(result, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (
        summary["format"] == 1
        and summary["fit"]["converged"] is True
        and summary["prior"]["upper_limits"] == "flat"
    )
    for band, physical in zip(summary["bands"], summary["bands_kpc"], strict=True):
        assert band["low68"] < band["median"] < band["high68"] < band["upper95"] < band["upper99"]
        assert_allclose(physical["median"] * physical["k_min"] ** 2, band["median"] * band["k_min"] ** 2)
    assert QTable.read(tmp_path / "bands_kpc.ecsv")["upper95"].unit == "kpc2"
    chains = loadMCSamples(str(tmp_path / "chains"), no_cache=True)
    assert_allclose(chains.confidence("P2", 0.5), summary["bands"][1]["median"], rtol=0.01)
    assert "offset-log" in chains.properties.params["prior"]
    assert fits.getdata(tmp_path / "maps.fits", "KAPPA").shape == result.images[0].used.shape
    assert set(summary["left_out"]) == {"psf", "multipoles"} and len(summary["band_correlations"]) == 3
    assert_allclose(QTable.read(tmp_path / "windows.ecsv")["P2"].sum(), 1)

    again = pk.load(tmp_path)
    assert again.summary() == result.summary() and again.mass == result.mass and again.record == result.record
    assert np.array_equal(again.curl_likelihood.data, result.curl_likelihood.data)
    assert_allclose(
        again.likelihood(pk.WhiteSpectrum(4e-5)), result.likelihood(pk.WhiteSpectrum(4e-5)), atol=1e-3, rtol=0
    )
    assert again.images[0].source.brightness(0.2, 0.0) == result.images[0].source.brightness(0.2, 0.0)
    assert len(again.rebin([2, 20]).bands) == 1


def test_a_second_core_changes_nothing(quick, files):
    image = '[[image]]\nimage = "image.fits"\nnoise = "noise.fits"\npsf = "psf.fits"\n'
    Path("lens.toml").write_text(f"z_lens = 0.3\nz_source = 1.0\n[fit]\nknots = {quick.knots}\n{image}")
    command = [Path(sys.executable).with_name("pklens"), "measure", "lens.toml", "--out", "two"]
    subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, check=True)
    result, again = pk.measure(**pk.read_lens("lens.toml")), pk.load("two")
    pk.save(result, "one")
    agree(result, again, 0.2)
    assert again.left_out and again.left_out.keys() == result.left_out.keys()
    assert set(os.listdir("one")) == set(os.listdir("two"))


def test_forecast_from_a_result(result):
    found = pk.forecast(result, spectrum=pk.WhiteSpectrum(4e-5))
    row = result.posterior.rows()[-1]
    assert_allclose(found.sigma_ln_power[-1], np.log(row["high68"] / row["low68"]) / 2, rtol=0.5)


def test_a_full_disk_harms_no_earlier_result(result, tmp_path, monkeypatch):
    pk.save(pk.Result(), tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}

    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(results, "write_chains", full)
    with pytest.raises(OSError):
        pk.save(result, tmp_path, overwrite=True)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("galaxy", [True, False])
def test_an_image_with_no_arcs(pklens, small_scene, tmp_path, galaxy):
    scene = replace(small_scene, source=[], lens_light=small_scene.lens_light if galaxy else [])
    write_observation(pk.simulate(scene, seed=1).observations[0], tmp_path)
    outcome = pklens(
        "measure",
        tmp_path / "image.fits",
        "--noise",
        tmp_path / "noise.fits",
        "--psf",
        tmp_path / "psf.fits",
        "--out",
        tmp_path / "out",
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert outcome.exit_code == 0 and "No lensed arcs" in outcome.stdout
    assert (summary["verdict"], summary["bands"], summary["fit"]["converged"]) == ("no-arcs", [], False)


def test_arcs_that_no_lens_explains_are_not_an_excess(seen, quick):
    image = seen.image.copy()
    image[:, :20] = image[::-1, :20]
    assert pk.measure(replace(seen, image=image), options=quick).verdict != "excess"


def test_a_lens_whose_light_was_subtracted(small_scene, quick):
    found = pk.measure(pk.simulate(replace(small_scene, lens_light=[], spectrum=None), seed=3), options=quick)
    assert found.verdict == "upper-limit" and abs(found.mass[0].einstein_radius - 0.95) < 0.01


def holds(now, saved):
    """Whether a summary has all that a saved one had. It may have more keys, and other warnings."""
    if isinstance(saved, dict):
        return all(holds(now[key], saved[key]) for key in saved if key != "warnings")
    if isinstance(saved, list):
        return len(now) == len(saved) and all(map(holds, now, saved))
    return now == saved


def test_a_format_1_file_opens():
    """The file was written by `pk.save` from a mock. It must open, whole, in every release."""
    folder = Path(__file__).parent / "format_1"
    old, saved = pk.load(folder / "result.h5"), json.loads((folder / "summary.json").read_text())
    assert holds(old.summary(), saved)
    assert (
        len(old.checks) == len(saved["checks"])
        and old.record["seed"] == 0
        and old.images[0].source.coefficients.size
    )
    assert_allclose(
        old.rebin(np.unique(old.posterior.limits)).posterior.best, old.posterior.best, rtol=0.01, atol=1e-12
    )


def test_a_format_1_result_says_that_it_is_uncorrected_and_stays_so(tmp_path):
    pk.save(pk.load(Path(__file__).parent / "format_1"), tmp_path)
    old = pk.load(tmp_path)
    assert not old.corrected and old.summary()["corrected"] is False and "uncorrected" in str(old.warnings)


def test_an_uncorrected_result_joins_no_sample(result):
    old = replace(pk.load(Path(__file__).parent / "format_1"), distances=result.distances, checks=())
    mixed = pk.combine({"old": old, "new": replace(result, checks=())})
    assert mixed.used == ("new",) and "measure it again" in mixed.left_out["old"]
    with pytest.raises(pk.InputError, match="old: it is uncorrected.*measure it again"):
        pk.fit_dark_matter({"old": old}, {"fraction": pk.Uniform(0, 1)}, size=50)


def test_a_format_2_file_opens():
    """The file was written by `pk.save` from a mock. It must open, whole, in every release."""
    folder = Path(__file__).parent / "format_2"
    old, saved = pk.load(folder), json.loads((folder / "summary.json").read_text())
    assert holds(old.summary(), saved)
    assert old.corrected and old.likelihood.power_error > 0
    seen = old.images[0].observation
    assert (seen.flux_unit, seen.noise_kind) == ("electron", "variance") and seen.provenance


def test_wavenumbers_in_kpc(result, seen):
    scale = result.distances.kpc_per_arcsec
    assert_allclose(result.rebin([0.5, 4] / u.kpc).posterior.limits, [[0.5 * scale, 4 * scale]])
    with pytest.raises(pk.InputError, match=f"{900 * scale:.4g}"[:3]):
        pk.measure(seen, z_lens=0.3, z_source=1.0, k_edges=[1, 900] / u.kpc)
    with pytest.raises(pk.InputError, match="redshifts"):
        pk.measure(seen, k_edges=[1, 5] / u.kpc)


def test_a_lens_near_the_edge_with_a_psf_that_reaches_past_it(small_scene, quick):
    exposure = replace(
        small_scene.exposures[0], grid=pk.Grid((50, 56), 0.1, center=(1.6, 1.0)), psf=pk.MoffatPSF(0.16, 2.5)
    )
    (seen,) = pk.simulate(replace(small_scene, exposures=[exposure], spectrum=None), seed=1)
    corner = seen.grid.distance((3.5, 2.5)) < 1.2
    found = pk.measure(replace(seen, grid=pk.Grid((50, 56), 0.1), mask=corner), options=quick)
    assert found.verdict == "upper-limit" and found.detection.p_value > 0.003
    assert abs(found.mass[0].einstein_radius - 0.95) < 0.01 and found.images[0].used[:, 0].any()


def test_a_model_from_another_code_replaces_the_search(result, seen, quick):
    theirs = [{"theta_E": 1.0, "gamma": 2.0, "e1": 0.05, "e2": 0.1, "center_x": 0.1, "center_y": -0.05}]
    start = pk.from_lenstronomy(["EPL", "SHEAR"], [*theirs, {"gamma1": 0.02, "gamma2": 0.0}])
    agree(result, pk.measure(seen, options=replace(quick, mass=start)), 0.7)


def test_the_report_in_a_browser(result, tmp_path):
    name = '<b id="x">J1 & "2"</b> $\\oops$'
    (image,) = result.images
    pk.save(
        replace(result, images=(replace(image, observation=replace(image.observation, name=name)),)), tmp_path
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<link|(src|href)=\"(?!data:)", page) and page.count("data:image/png") == 3
    assert "<table>" in result._repr_html_()
    if not (browser := shutil.which("chromium")):
        pytest.skip("there is no Chromium to open the report in")
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    parsed = subprocess.check_output(
        [browser, *options, "--dump-dom", (tmp_path / "report.html").as_uri()], text=True
    )
    assert html.unescape(re.search("<h1>([^<]*)</h1>", parsed)[1]) == name and parsed.count("<h2>") == 8
