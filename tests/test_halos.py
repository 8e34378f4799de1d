"""The search for massive halos, as a user meets it."""

import json
import math
from dataclasses import replace

import pytest
from astropy.io import fits
from astropy.table import QTable
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.io.images import write_observation
from pklens_nb.theory.mocks import clumpy_source

HALO = pk.TruncatedNFW(mass=0.03, scale_radius=0.1, truncation=0.4, center=(-0.5, 0.72))


@pytest.fixture(scope="module")
def scene(small_scene):
    return replace(small_scene, source=clumpy_source(3e5, seed=1, center=(0.17, -0.03)), spectrum=None)


@pytest.fixture(scope="module")
def disturbed(scene):
    return pk.simulate(scene, seed=1, substructure=[HALO]).observations[0]


@pytest.fixture(scope="module")
def result(disturbed, quick):
    return pk.measure(
        disturbed, z_lens=0.3, z_source=1.0, options=replace(quick, halo_profile="truncated-nfw")
    )


def true_mass(radius):
    return math.pi * radius * HALO.deflection(HALO.center[0] + radius, HALO.center[1])[0]


def test_a_halo_is_found_weighed_and_taken_out_of_the_spectrum(result):
    (halo,) = result.summary()["halos"]
    assert math.dist((halo["x"], halo["y"]), HALO.center) < 0.1 and halo["p_value"] < 0.01
    assert abs(halo["mass"] - true_mass(halo["aperture"])) < 3 * halo["mass_error"] < halo["mass"]
    assert isinstance(result.mass[-1], pk.TruncatedNFW) and halo["in_model"] and not halo["luminous"]
    assert result.verdict == "upper-limit" and all(check.passed for check in result.checks)
    assert result.mass_errors[f"{len(result.mass) - 1}.center_x"] < 0.1


def test_halos_are_saved_and_shown(result, tmp_path):
    pk.save(result, tmp_path)
    again = pk.load(tmp_path)
    assert again.summary() == result.summary() and again.mass == result.mass
    assert again.halo_sensitivity.grid == result.halo_sensitivity.grid
    assert_allclose(fits.getdata(tmp_path / "maps.fits", "LEASTMASS"), again.halo_sensitivity.least_mass())
    table, unit = QTable.read(tmp_path / "halos.ecsv"), 2.75e9 * 4.59**2  # Σ_crit and kpc per arcsec
    assert_allclose(
        table["mass_msun"].to_value("solMass"), unit * table["mass"].to_value("arcsec2"), rtol=0.02
    )
    assert "Massive halos" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_halo_can_be_left_in_the_spectrum(result, disturbed, pklens, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_observation(disturbed, tmp_path)
    files = ["image.fits", "--noise", "noise.fits", "--psf", "psf.fits"]
    assert pklens("measure", *files, "--no-halos-in-model", "--out", "out").exit_code == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    (halo,) = summary["halos"]
    assert halo["mass_msun"] is None and not halo["in_model"]
    assert abs(halo["mass"] - true_mass(halo["aperture"])) < 3 * halo["mass_error"]  # with the other profile
    assert summary["detection"]["statistic"] > 20 + result.detection.statistic
    assert summary["verdict"] == "upper-limit" and "not Gaussian" in " ".join(summary["warnings"])
    assert len(pk.load("out").mass) == len(result.mass) - 1


def test_a_halo_that_was_found_asks_for_more_subhalos(result):
    model = pk.DarkMatter(max_mass=1e10, subhalo_size=0.1, line_of_sight=0)
    prior = {"fraction": pk.LogUniform(1e-4, 0.1)}
    one, none = (
        pk.fit_dark_matter({"lens": lens}, prior, model, size=200, modes=60).quantile("fraction", 0.16)
        for lens in (result, replace(result, found_halos=()))
    )
    assert one > 2 * none


def test_an_earlier_result_has_no_halos_and_says_that_none_were_sought(request):
    earlier = pk.load(request.path.parent / "format_1")
    assert len(earlier.halos) == 0 and earlier.halo_sensitivity is None
    with pytest.raises(pk.InputError, match="no search for halos"):
        earlier.plot_halos()


def test_an_unknown_profile_is_refused():
    with pytest.raises(pk.InputError, match="did you mean 'truncated-nfw'"):
        pk.FitOptions(halo_profile="truncated_nfw")
