"""Each form in which images come gives the same observation as the clean files."""

import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.nddata import CCDData, VarianceUncertainty
from astropy.wcs import WCS
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.fitting.first_look import first_look
from pklens_nb.io.images import write_observation
from pklens_nb.scene.camera import Camera
from pklens_nb.scene.observation import aligned

pytestmark = pytest.mark.usefixtures("files")


def read(image="image.fits", **options):
    return pk.read_observation(
        image, **{"noise": "noise.fits", "psf": "psf.fits", "pixel_scale": 0.1} | options
    )


@pytest.mark.parametrize(
    "form", ["gzip", "tiles", "integers", "float32", "extra axes", "bad card", "npy", "array", "index"]
)
def test_containers(seen, form):
    source, image = "a.fits", seen.image
    if form == "gzip":
        fits.writeto(source := "a.fits.gz", image)
    elif form == "tiles":
        fits.CompImageHDU(image, compression_type="GZIP_2", quantize_level=0).writeto(source)
    elif form == "integers":
        part = fits.PrimaryHDU(image.copy())
        part.scale("int32", bscale=0.001, bzero=100)
        part.writeto(source)
    elif form in ("float32", "extra axes"):
        fits.writeto(source, image.astype(">f4") if form == "float32" else image[None, None])
    elif form == "bad card":
        fits.writeto(source, image, fits.Header({"ODD": "placeholder"}))
        Path(source).write_bytes(Path(source).read_bytes().replace(b"'placeholder'", b"un quoted val"))
    elif form == "npy":
        np.save(source := "a.npy", image)
    elif form == "index":
        fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(0 * image), fits.ImageHDU(image)]).writeto(source)
        source += "[2]"
    else:
        source = image
    found = read(source)
    assert_allclose(found.image, image, rtol=1e-6)
    assert found.image.dtype == float and not found.mask.any()


@pytest.mark.parametrize(("name", "power"), [("ERR", 1), ("VAR", 2), ("WHT", -2)])
def test_extensions_are_found_by_name(seen, name, power):
    flags = np.zeros(seen.image.shape, "i2")
    flags[3, 5] = 4
    parts = {"DQ": flags, name: seen.rms**power, "SCI": seen.image}
    fits.HDUList(
        [fits.PrimaryHDU(), *(fits.ImageHDU(array, name=key) for key, array in parts.items())]
    ).writeto("a.fits")
    for found in (read("a.fits", noise=None), read("a.fits", noise="a.fits")):
        assert_allclose(found.image, seen.image)
        assert_allclose(found.rms[10:], seen.rms[10:])
        assert np.argwhere(found.mask).tolist() == [[3, 5]]


def test_ccddata(seen):
    frame = CCDData(
        seen.image,
        unit="adu",
        uncertainty=VarianceUncertainty(seen.rms**2),
        wcs=WCS(fits.getheader("image.fits")),
    )
    found = read(frame, noise=None, pixel_scale=None)
    assert_allclose(found.rms, seen.rms)
    assert_allclose(found.grid.pixel_scale, 0.1)


def test_lenstronomy_hdf5(seen):
    with h5py.File("a.h5", "w") as file:
        file.update(
            image_data=seen.image - 2000,
            background_rms=2001**0.5,
            exposure_time=np.ones(seen.image.shape),
            transform_pix2angle=[[0, 0.1], [0.1, 0]],
        )
    with h5py.File("psf.h5", "w") as file:
        file["kernel_point_source"] = seen.psf.response(*[np.arange(-4.0, 5)] * 2, 0.1)
    found = read("a.h5", noise=None, psf="psf.h5", pixel_scale=None)
    assert abs(np.mean(found.rms / seen.rms) - 1) < 0.05 and np.isclose(found.grid.pixel_scale, 0.1)


@pytest.mark.parametrize(
    "cards",
    [
        {"CD1_1": -0.06 / 3600, "CD1_2": 0.08 / 3600, "CD2_1": 0.08 / 3600, "CD2_2": 0.06 / 3600},
        {"CDELT1": 0.1 / 3600, "CDELT2": 0.1 / 3600, "PC1_1": 0.6, "PC1_2": -0.8, "PC2_1": 0.8, "PC2_2": 0.6},
        {"CDELT1": -0.1, "CDELT2": 0.1, "CUNIT1": "arcsec", "CUNIT2": "arcsec"},
        {"CDELT1": 1.0, "CDELT2": 1.0, "PIXSCALE": 0.1},
    ],
)
def test_scale_from_the_header(seen, cards):
    fits.writeto("a.fits", seen.image, fits.Header(cards))
    assert_allclose(read("a.fits", pixel_scale=None).grid.pixel_scale, 0.1)
    assert_allclose(read("a.fits", pixel_scale=0.098).grid.pixel_scale, 0.1)
    with pytest.raises(
        pk.InputError, match="--pixel-scale is 0.05 arcsec, but the header of a.fits says 0.1"
    ):
        read("a.fits", pixel_scale=0.05)


def test_a_cut_from_a_mosaic_that_is_too_large_to_read(seen):
    header = fits.getheader("image.fits")
    header.update(NAXIS1=5000, NAXIS2=4000, BITPIX=-32, CRPIX1=3020.5, CRPIX2=1018.5)
    header.tofile("mosaic.fits")
    size = Path("mosaic.fits").stat().st_size
    mosaic = np.memmap("mosaic.fits", ">f4", "r+", size, (4001, 5000))
    mosaic[1000:1036, 3000:3040] = seen.image
    mosaic.flush()
    with pytest.raises(pk.InputError, match="--center and --size"):
        read("mosaic.fits", noise=50.0)
    for center in [(3019.5, 1017.5), SkyCoord(180, 0, unit="deg")]:
        found = read("mosaic.fits", noise=50.0, center=center, size=3.0)
        assert_allclose(found.image, seen.image[3:33, 5:35], rtol=1e-6)
        assert_allclose(
            WCS(fits.Header.fromstring(found.wcs)).world_to_pixel_values(180, 0), (14.5, 14.5), atol=1e-6
        )


def test_bad_pixels(seen):
    image, rms = seen.image.copy(), seen.rms.copy()
    image[0, :2], rms[1, :4] = (np.nan, np.inf), (0, 1e8, np.nan, -1)
    assert read(image, noise=rms).mask.sum() == 6
    assert (
        read(image, noise=np.where(rms > 0, np.maximum(rms, 1) ** -2.0, 0), noise_kind="weight").mask.sum()
        == 6
    )


def test_mask_in_either_polarity(seen):
    bad = np.zeros(seen.image.shape, bool)
    bad[:4, :9] = True
    assert np.array_equal(read(mask=bad).mask, bad) and np.array_equal(read(mask=~bad).mask, bad)
    bad[:18] = True
    with pytest.raises(pk.InputError, match="--mask-marks"):
        read(mask=bad)
    assert np.array_equal(read(mask=~bad, mask_marks="good").mask, bad)


def test_a_weight_map_that_is_exposure_time(seen):
    found = read(noise=np.full(seen.image.shape, 2000.0), noise_kind="weight")
    assert "was rescaled" in found.notes[0] and 0.7 < np.median(found.rms / seen.rms) < 1.5


def test_no_noise_map(seen):
    found = read(noise=None)
    assert "No noise map" in found.notes[0] and 0.8 < np.median(found.rms / seen.rms) < 1.6


@pytest.mark.parametrize(
    "form", ["not normalised", "even", "off centre", "oversampled", "large", "negative wings", "cube", "fwhm"]
)
def test_psf_forms_neither_shift_nor_blur(form):
    true, options = pk.GaussianPSF(0.3), {}

    def star(size, shift=0.0, scale=0.1):
        offsets = np.arange(size) - (size - 1) / 2
        return true.response(offsets - shift, offsets, scale)

    psf = {
        "not normalised": 300 * star(15),
        "even": star(16),
        "off centre": star(21, 2.3),
        "large": star(101),
        "negative wings": star(15) - 1e-6,
    }.get(form)
    if form == "oversampled":
        psf, options = star(90, scale=0.1 / 6), {"psf_oversampling": 6}
    elif form == "cube":
        psf, options = np.array([star(15, 3), star(15)]), {"psf_plane": 1}
    elif form == "fwhm":
        options = {"psf_fwhm": 0.3}
    found = read(psf=psf, **options)
    ours, expected = (Camera.build(found.grid, kind, 3, max_reach=6).weights for kind in (found.psf, true))
    assert np.abs(ours - expected).max() < 0.015 * expected.max()  # twice the pixel response would be 5%


def test_inspect(pklens, data):
    folder = data / "slacs" / "J0252+0039"
    outcome = pklens(
        "inspect",
        folder / "image.fits",
        "--noise",
        folder / "noise.fits",
        "--psf",
        folder / "psf.fits",
        "--pixel-scale",
        0.05,
        "--json",
        "--plot",
        "inputs.png",
    )
    found = json.loads(outcome.stdout)
    assert (found["shape"], found["pixel_scale"], found["masked_pixels"]) == ([201, 201], 0.05, 2245)
    assert (
        0.08 < found["psf_fwhm"] < 0.11
        and 0.6 < found["scatter_over_rms"] < 0.75
        and 0.18 < found["noise_correlation"] < 0.3
    )
    assert Path("inputs.png").stat().st_size > 10000


def test_a_rotated_or_mirrored_wcs_puts_images_on_one_sky(seen):
    turned = replace(seen, grid=pk.Grid(seen.grid.shape, 0.1, angle=35, mirrored=True))
    write_observation(turned, Path(), "_turned")
    _, second = aligned([read(), read("image_turned.fits")])
    assert_allclose(second.grid.matrix, turned.grid.matrix, atol=1e-9)


def test_correlation_given_or_from_blank_sky(pklens):
    noise = pk.Noise(correlation=0.3)
    fits.writeto("sky.fits", 50 + noise.draw(np.full((200, 200), 100.0), seed=1))
    fits.writeto("lags.fits", noise.autocorrelation)
    for option in [{"correlation": 0.3}, {"correlation": "lags.fits"}, {"blank_sky": "sky.fits"}]:
        assert_allclose(read(**option).correlation, noise.autocorrelation, atol=0.02)
    look = first_look(read(correlation=0), None, pk.FitOptions())
    assert look.observation.correlation is None and not look.observation.notes
    overruled = first_look(read(correlation=0.45), None, pk.FitOptions()).observation
    assert overruled.correlation is None and "was given as 0.45" in overruled.notes[0]
    for words, cause in [
        (["--correlation", 2], "correlation"),
        (["--correlation", "sky.fits"], "odd square"),
    ]:
        outcome = pklens("inspect", "image.fits", *words)
        assert outcome.exit_code == 2 and cause in outcome.stderr


def test_inspect_names_the_unit_and_the_kind_of_noise(pklens, seen):
    parts = [
        fits.ImageHDU(seen.image, fits.Header({"BUNIT": "MJy/sr"}), "SCI"),
        fits.ImageHDU(seen.rms**-2, name="WHT"),
    ]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("a.fits")
    found = json.loads(pklens("inspect", "a.fits", "--pixel-scale", 0.1, "--json").stdout)
    assert (found["flux_unit"], found["noise_kind"], found["psf_fwhm"]) == ("MJy/sr", "weight", None)


def test_a_euclid_cutout_is_measured_with_no_option(pklens, data):
    """1.236 arcsec is the Einstein radius that the file's owners fitted."""
    assert pklens("measure", data / "euclid" / "102020532.fits[VIS_FLUX]", "--out", "out").exit_code == 0
    assert abs(json.loads(Path("out/summary.json").read_text())["lens"]["einstein_radius"] / 1.236 - 1) < 0.03
    assert "102020532.fits[VIS_RMS], read as rms" in Path("out/report.html").read_text(encoding="utf-8")
