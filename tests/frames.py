"""A small lens in electrons per second, and ways to write it as the archives do."""

import json

import numpy as np
from astropy.io import fits
from scipy import ndimage

SHAPE, SCALE, SECONDS, SKY, FWHM = (96, 104), 0.05, 2000.0, 0.004, 0.11
RA, DEC = 43.19, 0.666


def sky_header(scale=SCALE, shape=SHAPE, **cards):
    axes = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": RA, "CRVAL2": DEC}
    middle = {"CRPIX1": (shape[1] + 1) / 2, "CRPIX2": (shape[0] + 1) / 2}
    return fits.Header(axes | middle | {"CD1_1": -scale / 3600, "CD2_2": scale / 3600} | cards)


def spot(fwhm=FWHM, scale=SCALE, side=15):
    radius = np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) * scale
    profile = np.exp(-4 * np.log(2) * (radius / fwhm) ** 2)
    return profile / profile.sum()


_y, _x = (np.indices(SHAPE) - (np.reshape(SHAPE, (2, 1, 1)) - 1) / 2) * SCALE
_r = np.hypot(_x, _y)
_arcs = 0.15 * np.exp(-np.hypot(_x * (1 - 1.1 / _r) - 0.08, _y * (1 - 1.1 / _r) - 0.03) / 0.1)
CLEAN = ndimage.convolve(_arcs + 2 * np.exp(-3 * np.sqrt(_r / 0.4)), spot())
RMS = np.sqrt(SKY**2 + CLEAN / SECONDS)
IMAGE = CLEAN + RMS * np.random.default_rng(1).normal(size=SHAPE)
RING = (np.abs(_r - 1.1) < 0.2) & (CLEAN > 0.05)
BAD = np.zeros(SHAPE, "i4")
BAD[10:14, 70:75] = 1


def write(path, header=None, **parts):
    """Named extensions under an empty primary HDU. All but a PSF get the header."""
    extensions = [
        fits.ImageHDU(array, None if "PSF" in name else header, name) for name, array in parts.items()
    ]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(path)
    return path


def write_clean_set():
    fits.writeto("image.fits", IMAGE, sky_header())
    fits.writeto("noise.fits", RMS)
    fits.writeto("psf.fits", spot())


def inspected(pklens, *words):
    outcome = pklens("inspect", *words, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def on_ring(seen):
    """The rms that was read over the true one, on the arcs."""
    return np.median((seen.rms / RMS)[RING])
