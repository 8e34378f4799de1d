"""Positions on the sky and drawn masks land on the right pixels."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import regions
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from frames import IMAGE, RMS, SHAPE, inspected, sky_header

import pklens_nb as pk

pytestmark = pytest.mark.usefixtures("clean_set")
ROWS, COLUMNS = np.indices(SHAPE)
DISTANCE = np.hypot(COLUMNS - 79, ROWS - 19)


def read(image="image.fits", **options):
    return pk.read_observation(image, psf="psf.fits", noise=RMS, **options)


@pytest.mark.parametrize(
    "center",
    [
        "43.19,0.666",
        "43.19d,0.666d",
        "02:52:45.6,+00:39:57.6",
        "02 52 45.6 +00 39 57.6",
        "43.19d 0.666d",
        "51.5,47.5",
        "51.5px,47.5px",
    ],
)
def test_forms_of_a_centre(pklens, center):
    found = inspected(pklens, "image.fits", "--center", center, "--size", 4)
    assert found["provenance"]["image"] == "image.fits, columns 12-91, rows 8-87"


def test_bare_numbers_that_may_be_degrees():
    assert "taken as RA and Dec" in read(center=(43.19, 0.666), size=4).notes[0]
    assert "near the frame's edge" in read(center=[43.19, 0.666] * u.pix, size=4).notes[0]
    round_place = fits.PrimaryHDU(IMAGE, sky_header(CRVAL1=50.0, CRVAL2=2.0))
    assert np.array_equal(read(round_place, center="50.0,2.0", size=4).image, IMAGE[8:88, 12:92])
    with pytest.raises(pk.InputError, match="as RA and Dec.*just outside"):
        read(center=(43.2, 0.666))


@pytest.mark.parametrize("kind", ["SIP", "TPV", "lookup table", "galactic"])
def test_the_whole_wcs_is_used(kind):
    cards = {
        "SIP": {
            "CTYPE1": "RA---TAN-SIP",
            "CTYPE2": "DEC--TAN-SIP",
            "A_ORDER": 2,
            "B_ORDER": 2,
            "A_2_0": 1e-5,
        },
        "TPV": {"CTYPE1": "RA---TPV", "CTYPE2": "DEC--TPV", "PV1_1": 1.0, "PV2_1": 1.0, "PV1_4": 0.5},
        "galactic": {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN"},
    }.get(kind, {})
    wcs = WCS(sky_header(CRPIX1=-800, **cards))
    if kind == "lookup table":
        wcs.cpdis1 = DistortionLookupTable(np.full((4, 4), 6, "f4"), (1, 1), (1, 1), (64, 64))
        wcs.cpdis2 = DistortionLookupTable(np.full((4, 4), -3, "f4"), (1, 1), (1, 1), (64, 64))
    parts = wcs.to_fits(relax=True)
    parts[0].data = IMAGE
    parts.writeto("warped.fits")
    position = wcs.pixel_to_world(55, 45).icrs
    seen = read("warped.fits", center=position, size=3, pixel_scale=0.05)
    assert np.array_equal(seen.image, IMAGE[15:76, 25:86])
    if kind != "lookup table":
        assert np.allclose(WCS(fits.Header.fromstring(seen.wcs)).world_to_pixel(position), 30, atol=0.01)


@pytest.mark.parametrize("frame", ["image\n", "physical\n", "", "fk5\n", "icrs;"])
def test_a_ds9_circle(frame):
    place = WCS(sky_header()).pixel_to_world(79, 19)
    circle = (
        f'circle({place.ra.deg},{place.dec.deg},0.26")' if frame[:2] in ("fk", "ic") else "circle(80,20,5.2)"
    )
    if frame == "fk5\n":
        circle = 'circle({},{},0.26")'.format(*place.fk5.to_string("hmsdms", sep=":", precision=6).split())
    Path("a.reg").write_text(
        f"# Region file format: DS9 version 4.1\r\nglobal color=green\n{frame}{circle} # text={{x}}\n"
    )
    assert np.array_equal(read(mask="a.reg").mask, DISTANCE < 5.2)
    assert np.array_equal(read(mask="a.reg", center=(60, 40), size=3).mask, (DISTANCE < 5.2)[10:71, 30:91])


def test_regions_as_objects_and_as_what_to_keep():
    assert np.array_equal(
        read(mask=regions.CirclePixelRegion(regions.PixCoord(79, 19), 5.2)).mask, DISTANCE < 5.2
    )
    Path("keep.txt").write_text("image\ncircle(52.5,48.5,45)\n-circle(80,20,5.2)\n")
    kept = (np.hypot(COLUMNS - 51.5, ROWS - 47.5) < 45) & (DISTANCE > 5.2)
    assert np.array_equal(read(mask="keep.txt").mask, ~kept)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("image\npoint(3,4)", "no region with an area"),
        ("image\ncircel(1,2,3)", "cannot be read"),
        ('fk5\ncircle(43,1,2")', "has no WCS"),
    ],
)
def test_regions_that_are_refused(text, cause):
    Path("a.reg").write_text(text)
    with pytest.raises(pk.InputError, match=cause):
        read(IMAGE, pixel_scale=0.05, mask="a.reg")
