"""Bad input ends in exit status 2 and one line that names the cause, and writes nothing."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

GOOD = {"--noise": "noise.fits", "--psf": "psf.fits", "--out": "out"}
SCENE = """
[image]
pixels = [30, 30]
pixel_scale = 0.1
psf = { kind = "gaussian", fwhm = 0.2 }
[[mass]]
kind = "sie"
einstein_radius = 1.0
axis_ratio = 0.8
[[source]]
kind = "sersic"
flux = 1e5
radius = 0.1
[spectrum]
kind = "white"
power = 3e-6
[bands]
edges = [2, 5, 10]
basis = "periodic"
"""


def refused(outcome, cause):
    assert outcome.exit_code == 2
    message = outcome.stderr.split("\r")[-1].strip()
    assert cause in message and "\n" not in message and not outcome.stdout
    assert not Path("out").exists()


@pytest.fixture
def damaged(files):
    image, noise = fits.getdata("image.fits"), fits.getdata("noise.fits")
    Path("cut.fits").write_bytes(Path("image.fits").read_bytes()[:6000])
    Path("empty.fits").touch()
    Path("words.fits").write_text("not an image")
    arrays = {
        "bare": image,
        "small": noise[:20],
        "zero": 0 * noise,
        "nan": np.nan * image,
        "variance": noise**2,
        "cube": np.array([image, image]),
    }
    for name, array in arrays.items():
        fits.writeto(f"{name}.fits", array)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        ("missing.fits", {}, "missing.fits: no such file"),
        (".", {}, "is not a file"),
        ("cut.fits", {}, "truncated"),
        ("empty.fits", {}, "empty.fits cannot be read"),
        ("words.fits", {}, "words.fits cannot be read"),
        ("cube.fits", {}, "a 2-D image is needed"),
        ("bare.fits", {}, "--pixel-scale"),
        ("image.fits[7]", {}, "cannot tell which part"),
        ("nan.fits", {"--pixel-scale": 0.1}, "every pixel"),
        ("image.fits", {"--pixel-scale": -1}, "pixel_scale must be positive"),
        ("image.fits", {"--pixel-scale": "nan"}, "pixel_scale must be a finite number"),
        ("image.fits", {"--pixel-scale": 50}, "is in arcsec"),
        ("image.fits", {"--noise": "small.fits"}, "has shape (20, 40), but the image has (36, 40)"),
        ("image.fits", {"--noise": "zero.fits"}, "no positive"),
        ("image.fits", {"--noise": "image.fits"}, "is the image itself"),
        ("image.fits", {"--noise": "variance.fits"}, "--noise-kind variance"),
        ("image.fits", {"--psf": "zero.fits"}, "zero.fits: the PSF sums to zero"),
        ("image.fits", {"--psf": "cube.fits"}, "--psf-plane"),
        ("image.fits", {"--psf": None}, "no PSF was given"),
        ("image.fits", {"--z-lens": 0.6, "--z-source": 0.6}, "must be greater than z_lens"),
        ("image.fits", {"--z-lens": 0.3}, "both z_lens and z_source"),
        ("image.fits", {"--k-edges": "5,3"}, "increasing"),
        ("image.fits", {"--k-edges": "5,x"}, "numbers parted by commas"),
        ("image.fits", {"--k-edges": "200,400"}, "holds no modes"),
        ("image.fits", {"--k-edges": "0.001,0.002"}, "holds no modes"),
        ("image.fits", {"--center": "500,3"}, "outside"),
        ("image.fits", {"--size": 0.5}, "too small"),
        ("image.fits", {"--out": "image.fits/out"}, "is a file"),
    ],
)
def test_measure(pklens, damaged, image, options, cause):
    words = [
        word for option, value in (GOOD | options).items() if value is not None for word in (option, value)
    ]
    refused(pklens("measure", image, *words), cause)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("einstein_radius", "einstien_radius", "did you mean 'einstein_radius'"),
        ("[spectrum]", "[spectra]", "did you mean 'spectrum'"),
        ('"sie"', '"hernquist"', "unknown kind 'hernquist'"),
        ("radius = 0.1", 'radius = "0.1"', "radius must be a number"),
        ("radius = 0.1", "", "the key 'radius' is missing"),
        ("flux = 1e5", "flux = ", "not valid TOML"),
        ("flux = 1e5", "flux = 0", "holds no modes"),
        ("[30, 30]", "[30.5, 30]", "whole numbers"),
        ("[30, 30]", "[30000, 30000]", "GB"),
        ("power = 3e-6", "power = 0", "the spectrum is zero"),
        ("[2, 5, 10]", "[2.2, 2.3]", "holds no modes"),
        ('kind = "white"\npower = 3e-6', 'kind = "nfw"', "needs z_lens and z_source"),
        (
            "[bands]",
            "[quasar]\ncenter = [0.05, 0.02]\ndelay_error = 1.0\n[bands]",
            "need z_lens and z_source",
        ),
        ("[bands]", "[quasar]\ncenter = [3.0, 0.0]\n[bands]", "2 to 5 images"),
        (
            "[bands]\nedges = [2, 5, 10]",
            "[quasar]\ncenter = [0.02, 0.01]\n[bands]\nedges = [2, 2.5]",
            "6 exact constraints",
        ),
    ],
)
def test_forecast(pklens, files, old, new, cause):
    Path("scene.toml").write_text(SCENE.replace(old, new))
    refused(pklens("forecast", "scene.toml", "--fixed-model", "--out", "out"), cause)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("[quasar]\nimages = { A = [1, 0], B = [1, 0] }", "coincide"),
        (
            "[quasar]\nimages = { A = [1, 0], B = [-1, 0] }\ndelays = { A = 0, E = 3 }\ndelay_error = 1",
            "delay for image E",
        ),
        (
            "[quasar]\nimages = { A = [1, 0], B = [-1, 0] }\ndelays = { A = 0, B = 3 }\ndelay_error = 1",
            "need z_lens",
        ),
        ("[quasar]\nimages = { A = [1.7, 1.5], B = [-1.7, -1.5] }", "no point source near"),
        ('[fit]\nsystematics = ["multipole"]', "did you mean 'multipoles'"),
        ("[priors]\n0.slope = 2", "a mean and a sigma"),
    ],
)
def test_lens_file(pklens, files, extra, cause):
    Path("lens.toml").write_text(
        f'[[image]]\nimage = "image.fits"\nnoise = "noise.fits"\npsf = "psf.fits"\n{extra}'
    )
    refused(pklens("measure", "lens.toml", "--out", "out"), cause)


def test_an_earlier_result_is_kept(pklens, files):
    Path("scene.toml").write_text(SCENE)
    assert pklens("simulate", "scene.toml", "--seed", 1, "--out", "run").exit_code == 0
    first = Path("run/image.fits").read_bytes()
    refused(pklens("simulate", "scene.toml", "--seed", 2, "--out", "run"), "--overwrite")
    assert Path("run/image.fits").read_bytes() == first
    assert pklens("simulate", "scene.toml", "--seed", 2, "--out", "run", "--overwrite").exit_code == 0
    assert Path("run/image.fits").read_bytes() != first


def test_input_files_are_not_replaced_by_a_mock(pklens, files):
    Path("scene.toml").write_text(SCENE)
    before = Path("image.fits").read_bytes()
    refused(pklens("simulate", "scene.toml", "--out", "."), "exists")
    assert Path("image.fits").read_bytes() == before and not Path("lens.toml").exists()
