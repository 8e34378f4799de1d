"""Flaws of the data that must change the verdict, through whole measurements."""

from dataclasses import replace

import numpy as np
import pytest

import pklens_nb as pk
from pklens_nb.analysis.checks import SHARP_CUSP
from pklens_nb.analysis.doubts import doubted
from pklens_nb.analysis.sharpness import cusp_sharpness
from pklens_nb.fitting.first_look import first_look
from pklens_nb.theory.mocks import clumpy_source

REDSHIFTS = {"z_lens": 0.3, "z_source": 1.0}


def failures(result):
    return {check.name: check.finding for check in result.checks if not check.passed}


def sampled(seen, factor):
    """The observation with its PSF as an image, sampled this much finer than the pixels, which is not declared."""
    offsets = np.arange(-10 * factor, 10 * factor + 1) / factor
    return replace(seen, psf=pk.ImagePSF(seen.psf.response(offsets, offsets, seen.grid.pixel_scale)))


@pytest.mark.parametrize("side", [36, 70])  # with little sky, the wrong PSF hides the arcs altogether
def test_a_psf_at_twice_the_sampling_gives_no_limit(small_scene, quick, side):
    exposure = replace(small_scene.exposures[0], grid=pk.Grid((side, side + 4), 0.1))
    (seen,) = pk.simulate(replace(small_scene, spectrum=None, exposures=[exposure]), seed=1)
    result = pk.measure(sampled(seen, 2), options=quick, **REDSHIFTS)
    finding = failures(result)["PSF width"]
    assert "sharper than the PSF" in finding and "--psf-oversampling" in finding
    assert not result.converged and finding in result.warnings


def test_a_psf_that_is_a_tenth_too_wide_is_only_corrected(small_scene, quick):
    (seen,) = pk.simulate(replace(small_scene, spectrum=None), seed=1)
    result = pk.measure(replace(seen, psf=pk.GaussianPSF(1.1 * seen.psf.fwhm)), options=quick)
    assert result.verdict == "upper-limit" and not failures(result) and not doubted(result)


@pytest.mark.parametrize(
    ("files", "scale"),
    [
        (("slacs/J0252+0039/image", "slacs/J0252+0039/noise", "slacs/J0252+0039/psf"), 0.05),
        ([f"cosmos_web_ring_f444w/{name}" for name in ("data", "noise_map", "psf")], 0.06),
    ],
)
def test_a_real_galaxy_is_sharper_only_than_the_wrong_psf(data, quick, files, scale):
    image, noise, psf = (data / f"{name}.fits" for name in files)
    seen = pk.read_observation(image, noise=noise, psf=psf, pixel_scale=scale)
    right, wrong = (cusp_sharpness(one, first_look(one, None, quick)) for one in (seen, sampled(seen, 2)))
    assert right < SHARP_CUSP < wrong


def test_a_galaxy_whose_centre_is_masked_says_nothing_of_the_psf(seen, quick):
    wrong = sampled(seen, 2)
    look = first_look(wrong, None, quick)
    assert cusp_sharpness(replace(wrong, mask=wrong.grid.distance(look.light.center) < 0.9), look) == 0


@pytest.fixture(scope="module")
def sharp_scene(small_scene):
    """A strong signal through a PSF that is 1.5 pixels across."""
    exposure = replace(small_scene.exposures[0], psf=pk.GaussianPSF(0.12))
    return replace(small_scene, source=clumpy_source(3e5, seed=1, center=(0.17, -0.03)), exposures=[exposure])


def test_an_undersampled_psf_allows_no_excess(sharp_scene, quick):
    (seen,) = pk.simulate(sharp_scene, seed=1)
    assert pk.measure(seen, options=quick).verdict == "excess"
    result = pk.measure(sampled(seen, 1), options=quick, **REDSHIFTS)
    assert result.detection.p_value < 0.003 and result.verdict == "upper-limit"
    assert "undersampled" in failures(result)["possible false power"]
    assert pk.combine({"lens": result}).used == ("lens",)

    quiet = replace(result, checks=tuple(check._replace(passed=True) for check in result.checks))
    assert quiet.rebin([3, 24]).verdict == "upper-limit"  # other bands must not get round it


def test_an_undersampled_psf_still_gives_a_limit(sharp_scene, small_scene, quick, tmp_path):
    (seen,) = pk.simulate(replace(sharp_scene, source=small_scene.source, spectrum=None), seed=1)
    pk.save(pk.measure(sampled(seen, 1), options=quick, **REDSHIFTS), tmp_path)
    result = pk.load(tmp_path)
    assert result.verdict == "upper-limit" and not failures(result) and doubted(result)
    assert pk.combine({"lens": result}).used == ("lens",)


def test_correlated_noise_with_no_blank_sky_allows_no_excess(quick):
    scene = replace(pk.paper_scene(rays_per_side=3), spectrum=None)
    (exposure,) = scene.exposures
    drizzled = replace(exposure, noise=replace(exposure.noise, correlation=0.3))
    (seen,) = pk.simulate(replace(scene, exposures=[drizzled]), seed=1)
    result = pk.measure(replace(seen, correlation=None), options=quick)
    assert "No lens galaxy" not in str(result.warnings)  # though the arcs outshine it
    assert "too little blank sky" in str(result.warnings) and result.verdict == "upper-limit"
    assert (
        "correlated noise" in {check.name: check.finding for check in result.checks}["possible false power"]
    )


def test_a_quasar_that_the_psf_does_not_fit_allows_no_excess(small_scene, quick):
    quasar = pk.Quasar(center=(0.17, -0.03), flux=5e6)
    mock = pk.simulate(replace(small_scene, quasar=quasar), seed=2)
    (seen,) = mock
    options = replace(quick, quasar=pk.Quasar(images=mock.scene.quasar.images))
    assert not doubted(pk.measure(seen, options=options, **REDSHIFTS))
    result = pk.measure(replace(seen, psf=pk.GaussianPSF(0.14)), options=options, **REDSHIFTS)
    assert result.verdict != "excess"
    assert "quasar" in {check.name: check.finding for check in result.checks}["possible false power"]


def test_noise_on_the_arcs_that_the_map_lacks_is_no_excess(small_scene, quick):
    scene = replace(small_scene, source=clumpy_source(5e5, seed=1, center=(0.17, -0.03)), spectrum=None)
    (seen,) = pk.simulate(scene, seed=1)
    arcs = replace(scene, lens_light=[]).render() - scene.exposures[0].sky
    rms = np.sqrt(50 * np.where(arcs > arcs.max() / 4, arcs, 0))
    noisy = replace(seen, image=seen.image + rms * np.random.default_rng(0).normal(size=arcs.shape))
    result = pk.measure(noisy, options=quick)
    assert result.detection.p_value > 0.003 and result.verdict == "upper-limit"
    assert "times the variance" in {c.name: c.finding for c in result.checks}["possible false power"]


def test_arcs_that_fit_only_with_far_more_noise_give_no_limit(quick):
    (seen,) = pk.simulate(replace(pk.paper_scene(rays_per_side=3), source=clumpy_source(1e6, seed=5)), seed=1)
    result = pk.measure(sampled(seen, 2.5), options=quick)
    assert result.verdict == "not-converged" and "does not describe them" in failures(result)["arc noise"]


def test_a_lane_of_dust_in_two_filters_is_no_excess(small_scene, quick, tmp_path):
    scene = replace(small_scene, spectrum=None, source=clumpy_source(5e5, seed=1, center=(0.17, -0.03)))
    images = []
    for seed, (fwhm, depth) in enumerate([(0.16, 0.3), (0.18, 0.2)]):
        exposure = replace(scene.exposures[0], grid=pk.Grid((60, 60), 0.1), psf=pk.GaussianPSF(fwhm))
        (seen,) = pk.simulate(replace(scene, exposures=[exposure]), seed=seed)
        x, y = seen.grid.coordinates()
        lane = np.exp(-(((x - 0.8) / 0.2) ** 2) - ((y - 0.6) / 0.5) ** 2)
        images.append(replace(seen, image=seen.image - depth * lane * (seen.image - exposure.sky)))
    pk.save(pk.measure(images, options=quick), tmp_path / "out")
    result = pk.load(tmp_path / "out")
    assert result.record["dust_lanes"] and any("lane of dust" in note for note in result.notes)
    assert result.verdict == "upper-limit" and result.detection.p_value > 0.003 and doubted(result)
