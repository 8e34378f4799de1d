"""Noise maps get the photon noise that they lack, and wide correlation is measured and whitened."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from frames import CLEAN, IMAGE, RING, RMS, SCALE, SECONDS, SHAPE, SKY, sky_header, spot
from scipy import ndimage

import pklens_nb as pk
from pklens_nb.fitting.first_look import first_look
from pklens_nb.scene.model import paper_scene
from pklens_nb.scene.noise import adjacent_correlation, whitening_matrix

pytestmark = pytest.mark.usefixtures("clean_set")
WHITE = np.random.default_rng(5).normal(size=SHAPE)
ROWS, COLUMNS = np.indices(SHAPE)
DEPTHS = {
    "level": np.ones(SHAPE),
    "mottled": np.random.default_rng(6).uniform(0.7, 1.3, SHAPE),
    "shallow at the lens": np.where(np.abs(COLUMNS - 52) < 24, 0.4, 1.0),
}
LIGHT = 5 * CLEAN  # the arcs' variance is about ten times the sky's


def frame(depth, unit=1.0):
    """The image, the rms of its sky, and the whole rms."""
    total = np.sqrt((SKY**2 + LIGHT / SECONDS) / depth)
    return unit * (LIGHT + total * WHITE), unit * SKY / np.sqrt(depth), unit * total


def read(image, cards=None, **options):
    return pk.read_observation(fits.PrimaryHDU(image, sky_header(**cards or {})), psf=spot(), **options)


def on_ring(seen, total):
    return np.median((seen.rms / total)[RING])


NIRCAM = {"INSTRUME": "NIRCAM", "FILTER": "F444W", "BUNIT": "MJy/sr", "PHOTMJSR": 0.4, "PIXAR_A2": SCALE**2}


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(
    ("cards", "unit"),
    [
        ({"BUNIT": "ELECTRONS/S", "EXPTIME": SECONDS}, 1),
        ({"BUNIT": "electron"}, SECONDS),
        ({"BUNIT": "ADU", "GAIN": 4.0}, SECONDS / 4),
        (NIRCAM | {"XPOSURE": SECONDS}, 0.4 / 1.82 * (0.063 / SCALE) ** 2),
    ],
)
def test_photon_noise_from_the_header(depth, cards, unit):
    image, sky, total = frame(DEPTHS[depth], unit)
    for noise, kind in ((sky, None), (sky**2, "variance"), (sky**-2, "weight")):
        seen = read(image, cards, noise=noise, noise_kind=kind)
        assert abs(on_ring(seen, total) - 1) < 0.1 and "the header's" in seen.provenance["noise"]
    assert np.array_equal(read(image, cards, noise=total).rms, total)


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(
    "cards",
    [{}, {"BUNIT": "e-/s", "EXPTIME": 20 * SECONDS}, {"BUNIT": "counts", "GAIN": 2.0}],
    ids=["bare", "a whole mosaic's time", "a stale gain"],
)
def test_photon_noise_from_the_scatter(depth, cards):
    image, sky, total = frame(DEPTHS[depth])
    assert abs(on_ring(read(image, cards, noise=sky), total) - 1) < 0.15


@pytest.mark.parametrize("depth", [1, 30, 1000])
def test_sharp_arcs_are_not_taken_for_photon_noise(depth):
    light = depth * paper_scene(rays_per_side=2).render().squeeze()
    image = light + 10 * np.random.default_rng(1).normal(size=light.shape)
    seen = pk.read_observation(
        image, noise=np.full(light.shape, 10.0), noise_kind="rms", psf_fwhm=0.07, pixel_scale=0.08
    )
    assert np.ptp(seen.rms) == 0


@pytest.mark.parametrize("placed_by", ["shape", "WCS"])
def test_a_grizli_mosaic(placed_by):
    depth = np.where(COLUMNS < 48, 0.25, 1.0)
    image, sky, total = frame(depth, unit=0.4 * 9)
    scaling = {"PHOTMJSR": 0.4, "PHOTSCAL": 1.0, "PHOTFNU": 1e-8, "OPHOTFNU": 9e-8}
    fits.writeto("a_drc_sci.fits", image, sky_header(TELESCOP="JWST", BUNIT="10.0*nanoJansky"))
    fits.writeto("a_drc_wht.fits", sky**-2)
    coarse, header = SECONDS * depth[2::4, 2::4], fits.Header(scaling)
    if placed_by == "WCS":
        coarse = np.pad(coarse, 5, "edge")
        header = sky_header(4 * SCALE, coarse.shape, **scaling)
    fits.writeto("a_drc_exp.fits", coarse, header)
    files = {"noise": "a_drc_wht.fits", "exposure": "a_drc_exp.fits", "psf": "psf.fits"}
    seen = pk.read_observation("a_drc_sci.fits", **files, center=(50, 46), size=4)
    ratio = (seen.rms / total[6:87, 10:91])[RING[6:87, 10:91]]
    assert np.all(np.abs(np.percentile(ratio, [10, 90]) - 1) < 0.12) and not seen.notes


def test_an_exposure_map_of_another_place():
    fits.writeto("exp.fits", np.full((24, 26), SECONDS), sky_header(4 * SCALE, (24, 26), CRVAL2=0.667))
    with pytest.raises(pk.InputError, match="does not cover the image"):
        read(IMAGE, noise=SKY, exposure="exp.fits")


@pytest.mark.parametrize(("kind", "power"), [("weight", -2), ("rms", 1)])
def test_zeros_that_compression_has_scattered(kind, power):
    values = RMS**power
    values[:12] = 1e-3 * np.median(values) * np.random.default_rng(2).uniform(-1, 1, (12, SHAPE[1]))
    assert np.array_equal(read(IMAGE, noise=values, noise_kind=kind).mask, ROWS < 12)


def test_a_stated_kind_that_the_image_rules_out():
    image, _, total = frame(1.0)
    with pytest.raises(pk.InputError, match="--noise-kind variance"):
        read(image, noise=total**2, noise_kind="rms")


@pytest.mark.parametrize(("factor", "order"), [(2, 1), (3, 1), (2, 3), (2.5, 3)])
def test_noise_on_finer_pixels_is_whitened(factor, order):
    sky = ndimage.zoom(np.random.default_rng(3).normal(size=(66, 66)), factor, order=order)
    sky /= sky.std()
    grid = pk.Grid(sky.shape, 0.04)
    image = sky + 100 * np.exp(-grid.distance((0, 0)) / 0.3)
    seen = pk.Observation(image=image, rms=3.0, psf=pk.GaussianPSF(0.2), grid=grid)
    look = first_look(seen, None, pk.FitOptions())
    table = look.observation.correlation
    assert abs(adjacent_correlation(look.noise.correlation) - np.mean(sky[1:] * sky[:-1])) < 0.035

    everywhere = np.ones(sky.shape, bool)
    noise = sky + look.observation.image - image
    white = (whitening_matrix(look.observation.rms, everywhere, table) @ noise.ravel()).reshape(sky.shape)
    assert abs(white.var() - 1) < 0.1 and abs(np.mean(white[1:] * white[:-1])) < 0.1

    again = first_look(replace(look.observation, correlation=None), None, pk.FitOptions()).observation
    assert np.std(again.image - look.observation.image) < 0.7 * np.std(noise - sky)
    assert abs(again.correlation.sum() / table.sum() - 1) < 0.25


def test_a_stack_with_the_gain_of_one_frame():
    image, sky, total = frame(DEPTHS["level"], SECONDS / 4 / 6)
    assert abs(on_ring(read(image, {"BUNIT": "ADU", "GAIN": 4.0}, noise=sky), total) - 1) < 0.15


def test_photons_that_reach_the_fainter_half():
    total = np.sqrt(SKY**2 + CLEAN / 200)
    seen = read(CLEAN + total * WHITE, {"BUNIT": "ELECTRONS/S", "EXPTIME": 200}, noise=SKY)
    assert abs(on_ring(seen, total) - 1) < 0.1


@pytest.mark.parametrize("kind", [None, "rms"])
def test_a_frame_that_the_arcs_fill(kind):
    radius = np.hypot(*(np.indices((30, 30)) - 14.5))
    light = 1e4 * np.exp(-((radius - 10) ** 2) / 8)
    rms = np.sqrt(1 + light)
    image = light + rms * WHITE[:30, :30]
    with pytest.raises(pk.InputError, match="no blank sky.*--size"):
        read(image, noise=rms, noise_kind=kind)
    with pytest.raises(pk.InputError, match="times the scatter"):
        read(image, noise=rms / 30)
