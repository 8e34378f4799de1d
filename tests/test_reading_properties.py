"""What is read does not depend on the container, the orientation or the units."""

import tempfile
from pathlib import Path

import astropy.units as u
import h5py
import numpy as np
from astropy.io import fits
from astropy.nddata import CCDData, VarianceUncertainty
from astropy.wcs import WCS
from frames import BAD, IMAGE, RMS, SCALE, SECONDS, SHAPE, sky_header, spot, write
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pklens_nb as pk

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)
POWERS = {"rms": 1, "variance": 2, "weight": -2}


def stored(folder, container, image, noise, kind):
    """The arguments that read this image and noise, with the pixels of BAD masked, from a container."""
    extension, path = {"rms": "ERR", "variance": "VAR", "weight": "WHT"}[kind], folder / "a.fits"
    if container in ("extensions", "gzip"):
        path = path.with_suffix(".fits.gz") if container == "gzip" else path
        return {"image": write(path, sky_header(), **{"SCI": image, extension: noise, "DQ": BAD})}
    if container == "CCDData":
        variance = VarianceUncertainty(noise ** (2 / POWERS[kind]))
        return {
            "image": CCDData(image, unit="adu", uncertainty=variance, mask=BAD > 0, wcs=WCS(sky_header()))
        }
    if container == "HDF5":
        with h5py.File(path := folder / "a.h5", "w") as file:
            file.update({"image": image, extension.lower(): noise, "mask": BAD})
        return {"image": path, "pixel_scale": SCALE}
    if container == "npy":
        np.save(path := folder / "a.npy", np.asfortranarray(np.where(BAD, np.nan, image)).astype(">f8"))
    else:
        path = np.ma.array(image, mask=BAD)
    return {"image": path, "noise": noise, "noise_kind": kind, "pixel_scale": SCALE}


@seeded
@given(
    container=st.sampled_from(["extensions", "gzip", "CCDData", "HDF5", "npy", "masked array"]),
    kind=st.sampled_from(list(POWERS)),
    exponent=st.floats(-20, 8),
    sky=st.floats(-1, 10),
)
def test_container_and_flux_unit(container, kind, exponent, sky):
    unit = 10**exponent
    with tempfile.TemporaryDirectory() as folder:
        arguments = stored(Path(folder), container, unit * (IMAGE + sky), (unit * RMS) ** POWERS[kind], kind)
        seen = pk.read_observation(**arguments, psf=spot())
    good = BAD == 0
    assert np.array_equal(seen.mask, BAD) and seen.grid == pk.Grid(SHAPE, SCALE) and not seen.notes
    assert_allclose(seen.image[good] / unit - sky, IMAGE[good], atol=1e-12)
    assert_allclose(seen.rms[good] / unit, RMS[good], rtol=1e-12)


@seeded
@given(
    turns=st.integers(0, 3),
    mirrored=st.booleans(),
    roll=st.floats(0, 2 * np.pi),
    dec=st.floats(-85, 85),
    column=st.integers(40, 63),
    row=st.integers(40, 55),
)
def test_orientation(turns, mirrored, roll, dec, column, row):
    """The same sky, stored turned or mirrored, gives the same pixels at the same offsets from a position."""

    def turned(array):
        return np.rot90(array[:, ::-1] if mirrored else array, turns)

    rows, columns = map(turned, np.indices(SHAPE))
    steps = np.array([[a[0, 1] - a[0, 0], a[1, 0] - a[0, 0]] for a in (columns, rows)])
    matrix = SCALE / 3600 * np.array([[-np.cos(roll), np.sin(roll)], [np.sin(roll), np.cos(roll)]])
    found = []
    for arrange, cd in ((np.asarray, matrix), (turned, matrix @ steps)):
        cards = {f"CD{i + 1}_{j + 1}": cd[i, j] for i, j in np.ndindex(2, 2)}
        header = sky_header(shape=arrange(IMAGE).shape, CRVAL2=dec, NDRIZIM=4, EXPTIME=SECONDS, **cards)
        if not found:
            position = WCS(header).pixel_to_world(column, row)
        weight = fits.ImageHDU(arrange(SECONDS * (1.0 - BAD)), name="WHT")
        parts = fits.HDUList([fits.PrimaryHDU(arrange(IMAGE), header), weight])
        seen = pk.read_observation(parts, psf=spot(), center=position, size=3.52)
        offsets = np.tensordot(seen.orientation, seen.grid.coordinates() / SCALE, 1)
        order = np.argsort(seen.image, axis=None)
        found.append([part.ravel()[order] for part in (seen.image, seen.mask, *offsets, seen.rms)])
    assert_allclose(found[0][:4], found[1][:4], atol=1e-6)
    assert_allclose(found[0][4], found[1][4], rtol=1e-9)


@seeded
@given(
    angle=st.sampled_from([u.mas, u.arcmin, u.deg, u.rad]),
    time=st.sampled_from([u.ms, u.min, u.h]),
    size=st.floats(3, 4.5),
)
def test_units_of_arguments(angle, time, size):
    lengths = {"pixel_scale": SCALE, "psf_fwhm": 0.11, "size": size}
    plain = pk.read_observation(IMAGE, exposure=SECONDS, **lengths)
    converted = {name: (value * u.arcsec).to(angle) for name, value in lengths.items()}
    seen = pk.read_observation(IMAGE, exposure=(SECONDS * u.s).to(time), **converted)
    assert_allclose(seen.rms, plain.rms, rtol=1e-12)
    assert_allclose([seen.grid.pixel_scale, seen.psf.fwhm], [SCALE, 0.11])
