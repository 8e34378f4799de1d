"""Neighbours, other macro models, honest verdicts, and what a paper takes from a result."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

import pklens_nb as pk
from pklens_nb.analysis import robustness
from pklens_nb.analysis.result import FIRST_ORDER, Check
from pklens_nb.fitting.readings import best_reading
from pklens_nb.fitting.showers import looks_without_showers
from pklens_nb.io.images import write_observation
from pklens_nb.studies.lenses import real_lenses

SATELLITE = (-1.1, 1.0)


@pytest.fixture(scope="module")
def crowded(small_scene, tmp_path_factory):
    """A lens with a satellite, read from files with a WCS, and with a uniform prior by name."""
    folder = tmp_path_factory.mktemp("crowded")
    scene = replace(
        small_scene,
        mass=[*small_scene.mass, pk.SIE(einstein_radius=0.08, center=SATELLITE)],
        lens_light=[*small_scene.lens_light, pk.Sersic(flux=3e4, radius=0.1, center=SATELLITE)],
        spectrum=None,
    )
    write_observation(pk.simulate(scene, seed=1).observations[0], folder)
    seen = pk.read_observation(folder / "image.fits", noise=folder / "noise.fits", psf=folder / "psf.fits")
    result = pk.measure(seen, options=pk.FitOptions(knots=600, priors={"main.slope": pk.Uniform(1.98, 2.02)}))
    pk.save(result, folder / "out")
    return result, folder / "out"


def test_a_satellite_gets_light_and_mass(crowded):
    result, out = crowded
    (found,) = result.neighbours
    assert (
        found.treatment == "light and mass" and np.hypot(found.x - SATELLITE[0], found.y - SATELLITE[1]) < 0.1
    )
    assert (
        abs(result.lens.einstein_radius / 0.95 - 1) < 0.03
        and result.verdict == "upper-limit"
        and not result.found_halos
    )
    assert pk.load(out).neighbours == result.neighbours and "Neighbours" in (out / "report.html").read_text()


def test_the_lens_has_errors_a_prior_and_an_evidence(crowded):
    result, out = crowded
    summary = json.loads((out / "summary.json").read_text())
    assert 1.98 <= summary["lens"]["slope"] <= 2.02 and 0 < summary["lens"]["einstein_radius_error"] < 0.05
    assert summary["fit"]["log_evidence"] == pk.load(out).log_evidence == result.log_evidence
    assert np.loadtxt(out / "lens_chains.txt").shape[1] == 2 + len(result.lens_samples().names)


def test_the_source_is_where_it_would_be_seen(crowded, small_scene):
    with fits.open(crowded[1] / "maps.fits") as maps:
        source = np.maximum(maps["SOURCE"].data, 0) ** 2
        row, column = (np.average(axis, weights=source) for axis in np.indices(source.shape))
        place = WCS(maps["SOURCE"].header).pixel_to_world(column, row)
        assert np.all(maps["KAPPAERR"].data > 0)
    true = np.array([-1, 1]) * small_scene.source[0].center
    np.testing.assert_allclose([3600 * (place.ra.deg - 180), place.dec.arcsec], true, atol=0.12)


def test_a_sound_lens_with_no_limit_is_uninformative(crowded):
    faint = replace(
        crowded[0], checks=(Check(FIRST_ORDER, False, "Too faint."),), distances=pk.Distances(0.3, 1.0)
    )
    assert (
        faint.verdict == "uninformative"
        and faint.summary()["fit"]["converged"]
        and "upper95" not in repr(faint)
    )
    with pytest.raises(pk.InputError, match="cannot limit the power"):
        pk.combine({"faint": faint})


def test_robustness_from_the_command_line(pklens, files, crowded, monkeypatch):
    """The seven fits themselves are a slow cell of its notebook."""
    asked = []
    monkeypatch.setattr(robustness, "measure", lambda seen, options, **_: asked.append(options) or crowded[0])
    monkeypatch.setattr(robustness, "outcomes", lambda tasks, *_: [task() for task in tasks])
    assert (
        pklens(
            "robustness", "image.fits", "--noise", "noise.fits", "--psf", "psf.fits", "--out", "out"
        ).exit_code
        == 0
    )
    rows = json.loads((files / "out/summary.json").read_text())["variations"]
    assert len(rows) == len({repr(one) for one in asked}) == 7 and (files / "out/robustness.ecsv").exists()


@pytest.mark.parametrize(
    "name",
    [
        "SL2SJ0217-0513",  # one filter has a shower of cosmic rays
        "SDSSJ1215+0047",  # the arcs outshine the galaxy
        "SDSSJ1352+3216",  # a double that a free picture fits better
    ],
)
def test_a_hard_real_lens_is_found(name):
    if not (lens := real_lenses().get(name)):
        pytest.skip("the real lenses are absent: set PKLENS_DATA")
    options = pk.FitOptions()
    reading = best_reading(*looks_without_showers(lens.arguments()["observations"], options), options)
    assert reading.clearest.has_galaxy
    assert reading.coarse.lens.main.einstein_radius == pytest.approx(lens.radius, rel=0.1)
