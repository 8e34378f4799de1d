"""Each program's PSF gets its size on the sky, and each blur once."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from frames import IMAGE, RMS, SKY, sky_header, spot
from scipy import ndimage

import pklens_nb as pk
from pklens_nb.scene.psf import psf_width

pytestmark = pytest.mark.usefixtures("clean_set")
SIGMA = 0.05  # of the optics, in arcsec


def star(step, pixel=0.0, side=61):
    """The optics, sampled `step` apart after averaging over a square `pixel`."""
    offsets = (np.arange(side) - (side - 1) / 2)[:, None] * step + (np.arange(100) - 49.5) / 100 * pixel
    line = np.exp(-(offsets**2) / 2 / SIGMA**2).mean(axis=1)
    return np.outer(line, line)


def read(psf, scale, cards=None, **options):
    image = fits.PrimaryHDU(IMAGE, sky_header(scale, **cards or {}))
    return pk.read_observation(image, noise=RMS, psf=psf, **options)


def variance(seen):
    """The second moment of the response along a row, in arcsec². Blurs add to it: a square by its side² / 12."""
    scale = seen.grid.pixel_scale
    offsets = np.linspace(-0.4, 0.4, 201)
    profile = seen.psf.response(offsets / scale, offsets / scale, scale).sum(axis=0)
    return np.average(offsets**2, weights=profile)


def expected(*squares, within=0.015):
    return pytest.approx(SIGMA**2 + np.sum(np.square(squares)) / 12, rel=within)


def empirical(name, pixel, grid=(3, 3)):
    cube = np.array([star(pixel / 4, pixel)] * 2)
    fits.writeto(name, cube, fits.Header({"NXPSFS": grid[0], "NYPSFS": grid[1]}))
    return name


@pytest.mark.parametrize(
    ("name", "grid", "cards", "pixel"),
    [
        ("PSFSTD_ACSWFC_F814W.fits", (3, 3), {}, 0.05),
        ("STDPSF_WFC3UV_F390W.fits", (3, 3), {}, 0.0396),
        ("STDPSF_NRCAL_F444W.fits", (5, 5), {}, 0.063),
        ("STDPSF_NRCB2_F150W.fits", (5, 5), {}, 0.031),
        ("a.fits", (9, 10), {}, 0.05),
        ("a.fits", (3, 3), {"D001ISCL": 0.128}, 0.128),
        ("a.fits", (3, 3), {"INSTRUME": "WFC3", "DETECTOR": "IR"}, 0.128),
        ("a.fits", (3, 3), {"INSTRUME": "WFC3", "FILTER": "F160W"}, 0.128),
        ("a.fits", (5, 5), {"INSTRUME": "NIRCAM", "DETECTOR": "MULTIPLE", "CHANNEL": "LONG"}, 0.063),
        ("a.fits", (5, 5), {"INSTRUME": "NIRCAM", "FILTER": "F200W"}, 0.031),
    ],
)
def test_an_empirical_psf_on_a_mosaic(name, grid, cards, pixel):
    assert variance(read(empirical(name, pixel, grid), 0.025, cards, psf_plane=1)) == expected(pixel)


@pytest.mark.parametrize("cards", [{}, {"INSTRUME": "WFC3"}, {"INSTRUME": "WFPC2", "D001ISCL": 0.0455}])
def test_an_empirical_psf_of_an_unknown_detector(cards):
    name = empirical("a.fits", 0.1)
    with pytest.raises(pk.InputError, match="a.fits.*--psf-oversampling"):
        read(name, 0.05, cards, psf_plane=0)
    assert variance(read(name, 0.05, cards, psf_plane=0, psf_oversampling=2)) == expected(0.1)


def test_a_factor_that_the_headers_rule_out():
    with pytest.raises(pk.InputError, match="--psf-oversampling is 4, but .* has 1.87"):
        read(empirical("PSFSTD_WFC3IR_F105W.fits", 0.128), 0.06, psf_plane=0, psf_oversampling=4)


def test_a_real_empirical_psf_keeps_its_size(data):
    """Diffraction at 800 nm gives HST a width of 0.07 arcsec, and the detector adds a little."""
    for scale in (0.02, 0.04, 0.05):
        psf = read(data / "psf" / "emp_psf_f814w.fits", scale, psf_plane=10).psf
        assert 0.07 < psf_width(psf, scale) < 0.09


@pytest.mark.parametrize("fraction", [1.0, 0.6])
def test_a_star_that_was_really_drizzled(fraction):
    resample = pytest.importorskip("drizzle.resample")
    pixel, scale = 0.128, 0.06
    stack = resample.Drizzle(out_shape=(41, 41), fillval=0.0)
    y, x = np.indices((25, 25)) - 12.0
    for dx, dy in np.reshape(np.indices((7, 7)), (2, -1)).T / 7:
        frame = pk.GaussianPSF(2.3548 * SIGMA).response(x[0] + dx, y[:, 0] + dy, pixel)
        stack.add_image(
            frame.astype("f4"), 1.0, 20 + np.dstack([x + dx, y + dy]) * pixel / scale, pixfrac=fraction
        )
    cards = {"D001ISCL": pixel, "D001PIXF": fraction, "D001KERN": "square"}
    offsets = np.arange(-20.0, 21)
    ours = read(empirical("a.fits", pixel), scale, cards, psf_plane=0).psf.response(offsets, offsets, scale)
    assert np.abs(stack.out_img / stack.out_img.sum() - ours).max() < 0.01 * ours.max()


@pytest.mark.parametrize("scale", [0.03, 0.063])
@pytest.mark.parametrize(("samples", "card"), [(4, 4), (3, 3), (1, 1), (1, 4)])
def test_an_stpsf_grid(scale, samples, card):
    cards = {"FOVPIXEL": 15, "FOV": 15 * 0.063, "OVERSAMP": 4, "DET_SAMP": card, "NUM_PSFS": 1}
    grid = fits.PrimaryHDU(star(0.063 / samples, 0.063, 15 * samples)[None], fits.Header(cards))
    coarse = 0.05 if samples == 1 else 0.015  # the pixel's square is 12% of the variance
    assert variance(read(grid, scale)) == expected(0.063, within=coarse)


@pytest.mark.parametrize(
    ("name", "fft", "samples", "step", "pixel"),
    [
        ("OVERSAMP", 4, 2, 0.04, 0),
        ("OVERDIST", 2, 5, 0.016, 0),
        ("OVERSAMP", 1, 4, 0.02, 0),
        ("DET_SAMP", 1, 4, 0.05, 0.05),
        ("PSF", 1, 4, 0.05, 0.05),
    ],
)
def test_poppys_factors(name, fft, samples, step, pixel):
    header = fits.Header({"OVERSAMP": fft, "DET_SAMP": samples, "PIXELSCL": step})
    assert variance(read(fits.ImageHDU(star(step, pixel), header, name), 0.03)) == expected(
        pixel or step * samples
    )


def test_a_factor_with_no_scale_on_a_resampled_image():
    model = fits.PrimaryHDU(star(0.0125), fits.Header({"OVERSAMP": 4}))
    assert variance(read(model, 0.05)) == expected(0.05)
    with pytest.raises(pk.InputError, match="--psf-oversampling"):
        read(model, 0.05, {"D001ISCL": 0.128})


@pytest.mark.parametrize(
    ("camera", "pixel", "samples"),
    [("ACS_WFC2", 0.05, 3), ("WFC3_IR", 0.128, 7), ("WFPC_II_WFC3", 0.0996, 4), ("ACS_WFC1", 0.05, 1)],
)
@pytest.mark.parametrize("spread", [0, 0.1])
def test_tiny_tim(camera, pixel, samples, spread):
    header = fits.Header({"INSTRUME": camera, "PIXSCALE": round(pixel / samples, 4)})
    spread = spread if samples > 1 else 0
    taps = [spread, 1 - 2 * spread, spread]
    for row in np.outer(taps, taps) if spread else []:
        header["COMMENT"] = "   {:f} {:f} {:f}".format(*row)
    model = fits.PrimaryHDU(star(pixel / samples, pixel if samples == 1 else 0), header)
    assert variance(read(model, 0.025)) - 2 * spread * pixel**2 == expected(pixel)


def psfex(name, extent, rows=1):
    basis = np.zeros((rows, 3, 21, 21))
    basis[:, 0] = [spot(0.11 + 0.04 * row, side=21) for row in range(rows)]
    basis[:, 1] = spot(0.2, side=21)
    cards = {"polnaxis": 2, "poldeg1": 1, "psf_samp": 1.0, "polname1": "X_IMAGE", "polname2": "Y_IMAGE"}
    cards |= {"polzero1": extent / 2, "polzero2": extent / 2, "polscal1": extent, "polscal2": extent}
    Table({key: [value] * rows for key, value in cards.items()} | {"psf_mask": basis}).write(name)
    return name


def test_psfex_models_merged_into_one_table():
    with pytest.raises(pk.InputError, match="rows 0 to 1; choose one with --psf-plane"):
        read(psfex("merged.fits", 2000.0, rows=2), 0.05)
    middle = read("merged.fits", 0.05, psf_plane=1)
    assert np.allclose(middle.psf.image, spot(0.15, side=21)) and "middle of its range" in middle.notes[0]
    placed = spot(0.15, side=21) + 0.25 * spot(0.2, side=21)
    assert np.allclose(read("merged.fits", 0.05, {"LTV1": -1447.5}, psf_plane=1).psf.image, placed / 1.25)
    with pytest.raises(pk.InputError, match="outside the stars"):
        read("merged.fits", 0.05, {"LTV1": -4000}, psf_plane=1)


def marked(values, part, mark=1e8):
    values = values.copy()
    values[part] = mark
    return values


@pytest.mark.parametrize(
    "values",
    [
        RMS[30:66, 34:70],
        RMS[5:] ** 2,
        RMS[5:] ** -2,
        marked(RMS, np.s_[40:60, 40:60]),
        marked(RMS[3:], np.s_[45, 52]),
        marked(RMS[3:], np.s_[:30], 0),
        np.hypot(SKY, 0.2 * ndimage.gaussian_filter(spot(side=61), 2) ** 0.5),
    ],
    ids=["rms", "variance", "weight", "masked patch", "masked pixel", "zeros", "of a star"],
)
def test_a_noise_map_is_no_psf(pklens, values):
    fits.writeto("psf_a.fits", values)
    outcome = pklens("inspect", "image.fits", "--noise", "noise.fits", "--psf", "psf_a.fits")
    assert outcome.exit_code == 2 and "psf_a.fits is no PSF" in outcome.stderr


def test_no_real_noise_map_is_a_psf(data):
    paths = sorted(data.glob("slacs/*/noise.fits")) + sorted(data.glob("*/noise_map.fits"))
    assert paths
    for path in paths:
        with pytest.raises(pk.InputError, match="is no PSF"):
            read(path, 0.05)


@pytest.mark.parametrize(
    ("cards", "step", "pixel"),
    [
        ({"OVERSAMP": 1, "DET_SAMP": 3, "PIXELSCL": 0.021}, 0.021, 0),
        ({"OVERSAMP": 4, "DET_SAMP": 4, "PIXELSCL": 0.063}, 0.063, 0.063),
        ({"OVERSAMP": 2, "PIXELSCL": 0.01575}, 0.01575, 0),
    ],
)
def test_the_step_outranks_a_factor(cards, step, pixel):
    model = fits.PrimaryHDU(star(step, pixel), fits.Header(cards))
    seen = read(model, 0.063, {"INSTRUME": "NIRCAM", "CHANNEL": "LONG"})
    assert variance(seen) == expected(0.063, within=0.05 if pixel else 0.015)  # whole pixels undersample it


def test_a_factor_beside_the_scale_of_a_whole_pixel():
    model = fits.PrimaryHDU(star(0.0125), fits.Header({"OVERSAMP": 4, "PIXSCALE": 0.05}))
    with pytest.raises(pk.InputError, match="a whole pixel.*--psf-oversampling"):
        read(model, 0.05)
    assert variance(read(model, 0.05, psf_oversampling=4)) == expected(0.05)
