"""Roles, flags, coordinates and pixel scales that stand in an archive's cards."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from frames import BAD, CLEAN, IMAGE, RMS, SCALE, SHAPE, on_ring, sky_header, write

import pklens_nb as pk

pytestmark = pytest.mark.usefixtures("clean_set")
OBJECTS = (CLEAN > 0.02).astype("i4")


def read(image, **options):
    return pk.read_observation(image, psf="psf.fits", **options)


def extensions(path, *parts, primary=None):
    """Each part is an array with its cards."""
    images = [fits.ImageHDU(array, sky_header(**cards)) for array, cards in parts]
    fits.HDUList([primary or fits.PrimaryHDU(), *images]).writeto(path)
    return path


@pytest.mark.parametrize(
    ("cards", "bad", "harmless"),
    [
        ({"INSTRUME": "ACS", "DETECTOR": "WFC"}, 256, 16 | 64),
        ({"INSTRUME": "WFC3", "DETECTOR": "UVIS"}, 512, 16 | 64),
        ({"INSTRUME": "WFC3", "DETECTOR": "IR"}, 32, 16 | 512),
        ({"TELESCOP": "JWST"}, 512, 2 | 4),
    ],
)
def test_flags_of_space_telescopes(cards, bad, harmless):
    write("a.fits", sky_header(**cards), SCI=IMAGE, ERR=RMS, DQ=bad * BAD | harmless * OBJECTS)
    assert np.array_equal(read("a.fits").mask, BAD)


@pytest.mark.parametrize("plane", ["SATURATED", "COSMIC_RAY", "NO_DATA", "DETECTION_EDGE"])
def test_rubins_named_planes(plane):
    names = ["DETECTED", "INEXACT_PSF", plane, "REJECTED"]
    cards = {f"MSKN{i:04}": name for i, name in enumerate(names)} | {f"MSKM{i:04}": 8 >> i for i in range(4)}
    flags = (8 + 4) * OBJECTS | (2 + 1) * BAD
    extensions(
        "a.fits",
        (IMAGE, {"EXTNAME": "IMAGE"}),
        (flags, cards | {"EXTNAME": "MASK"}),
        (RMS**2, {"EXTNAME": "VARIANCE"}),
    )
    for seen in (read("a.fits"), read("image.fits", noise="a.fits", mask="a.fits")):
        assert np.array_equal(seen.mask, BAD) and np.isclose(on_ring(seen), 1)


@pytest.mark.parametrize("names", [("SCI", "MSK", "WGT"), ("", "", ""), ("IM", "BPM", "W")])
def test_des(names):
    arrays = {"IMAGE": IMAGE, "MASK": 1024 * BAD | (32 + 2048) * OBJECTS, "WEIGHT": RMS**-2}
    parts = [
        (arrays[role], {"DES_EXT": role, "EXTNAME": name}) for role, name in zip(arrays, names, strict=True)
    ]
    seen = read(extensions("a.fits", *parts[::-1]))
    assert np.array_equal(seen.mask, BAD) and np.isclose(on_ring(seen), 1)


@pytest.mark.parametrize("form", ["extensions", "cubes", "DJA"])
def test_bands_and_roles_in_cards(form):
    images, weights = np.array([2 * IMAGE, IMAGE]), np.array([2 * RMS, RMS]) ** -2
    parts = []
    for band, image, weight in zip("gr", images, weights, strict=True):
        if form == "extensions":
            parts += [
                (image, {"IMAGETYP": "image", "BAND": band}),
                (weight, {"IMAGETYP": "invvar", "BAND": band}),
            ]
        elif form == "DJA":
            parts += [
                (image, {"EXTNAME": band, "EXTVER": "SCI"}),
                (weight, {"EXTNAME": band, "EXTVER": "WHT"}),
            ]
    primary = None
    if form == "cubes":
        bands = {"BAND0": "g", "BAND1": "r"}
        primary = fits.PrimaryHDU(images, sky_header(IMAGETYP="IMAGE", **bands))
        parts = [
            (weights, {"IMAGETYP": "INVVAR", **bands}),
            (0x8 * BAD | 0x1004 * OBJECTS, {"IMAGETYP": "MASKBITS"}),
        ]
    extensions("a.fits", *parts, primary=primary)
    seen = read("a.fits[r]")
    assert np.array_equal(seen.image, IMAGE) and np.isclose(on_ring(seen), 1)
    assert np.array_equal(seen.mask, BAD & (form == "cubes"))
    with pytest.raises(pk.InputError, match=r"Choose one as a.fits\[G_(IMAGE|SCI)\]"):
        read("a.fits")


def test_a_cutout_from_two_bricks():
    parts = []
    for factor in (1, 3):
        parts += [(factor * IMAGE, {"IMAGETYP": "image"}), ((factor * RMS) ** -2, {"IMAGETYP": "invvar"})]
    extensions("a.fits", *parts)
    assert np.allclose([on_ring(read("a.fits[1]")), on_ring(read("a.fits[3]"))], [1, 3])
    with pytest.raises(pk.InputError, match="not the image"):
        read("a.fits[4]")


@pytest.mark.parametrize("blank", [np.zeros(SHAPE), np.full(SHAPE, np.nan), np.ones((3, 3), "i2")])
def test_a_blank_primary(blank):
    seen = read(extensions("a.fits", (IMAGE, {}), (RMS, {"EXTNAME": "ERR"}), primary=fits.PrimaryHDU(blank)))
    assert np.array_equal(seen.image, IMAGE) and on_ring(seen) == 1
    with pytest.raises(pk.InputError, match="cannot tell which part"):
        read(extensions("b.fits", (IMAGE, {}), (CLEAN, {}), primary=fits.PrimaryHDU(blank)))
    real = fits.PrimaryHDU(IMAGE, sky_header())
    assert np.array_equal(read(extensions("c.fits", (CLEAN, {}), primary=real)).image, IMAGE)


@pytest.mark.parametrize("spelling", ["PC00{}00{}", "CD00{}00{}", "PC0{}_0{}"])
def test_old_spellings_of_the_matrix(spelling):
    turn = np.array([[-0.6, 0.8], [0.8, 0.6]])
    header = sky_header()
    del header["CD*"]
    if spelling.startswith("PC"):
        header.update(CDELT1=SCALE / 3600, CDELT2=SCALE / 3600)
    for i, j in np.ndindex(2, 2):
        header[spelling.format(i + 1, j + 1)] = turn[i, j] * (1 if "CDELT1" in header else SCALE / 3600)
    assert np.allclose(read(fits.PrimaryHDU(IMAGE, header)).orientation, SCALE * turn, atol=1e-6)


@pytest.mark.parametrize("projection", ["TPV", "TAN"])
def test_a_polynomial_changes_the_scale(projection):
    axes = {"CTYPE1": f"RA---{projection}", "CTYPE2": f"DEC--{projection}"}
    seen = read(fits.PrimaryHDU(IMAGE, sky_header(**axes, PV1_1=1.06, PV2_1=1.02)))
    assert np.allclose(seen.orientation, SCALE * np.diag([-1.06, 1.02]), atol=1e-6)
    middle = WCS(fits.Header.fromstring(seen.wcs)).pixel_to_world(51.5, 47.5)
    assert middle.separation(WCS(sky_header()).pixel_to_world(51.5, 47.5)).arcsec < 1e-3


def test_oblong_pixels_are_refused_whatever_scale_is_given():
    with pytest.raises(pk.InputError, match="resample it to square ones"):
        read(fits.PrimaryHDU(IMAGE, sky_header(CD2_2=1.5 * SCALE / 3600)), pixel_scale=0.061)


def test_asinh_pixels():
    counts = 2e4 * IMAGE
    for name, values, soften in (("a.fits", counts, 80.0), ("a.wt.fits", (2e4 * RMS) ** 2, 500.0)):
        part = fits.CompImageHDU(
            2.5 * np.log10(np.e) * np.arcsinh((values - 3) / 2 / soften),
            sky_header(BSOFTEN=soften, BOFFSET=3.0),
        )
        part.scale("int16", bscale=2e-4, bzero=3)
        part.writeto(name)
    seen = read("a.fits", noise="a.wt.fits", noise_kind="variance")
    assert np.allclose(seen.image, counts, rtol=1e-3, atol=0.1) and abs(on_ring(seen) / 2e4 - 1) < 1e-3
    converted = fits.PrimaryHDU(counts, sky_header(BSOFTEN=80.0, BOFFSET=3.0))
    assert np.array_equal(read(converted).image, counts)


def test_asinh_cards_that_a_mask_or_a_noise_map_did_not_ask_for():
    header = sky_header(BSOFTEN=0.004, BOFFSET=0.001)
    primary = fits.PrimaryHDU(2.5 * np.log10(np.e) * np.arcsinh((IMAGE - 0.001) / 0.008), header)
    seen = read(fits.HDUList([primary, fits.ImageHDU(RMS, name="ERR")]), mask=fits.PrimaryHDU(BAD, header))
    assert np.allclose(seen.image, IMAGE) and np.array_equal(seen.mask, BAD)
    assert np.allclose(seen.rms[BAD == 0], RMS[BAD == 0])


def test_a_role_that_was_copied_from_the_primary_image():
    primary = fits.PrimaryHDU(IMAGE, sky_header(IMAGETYP="IMAGE"))
    extensions("a.fits", (RMS, {"IMAGETYP": "IMAGE"}), primary=primary)
    seen = read("a.fits", noise="a.fits[1]")
    assert np.array_equal(seen.image, IMAGE) and np.array_equal(seen.rms, RMS)


def test_projection_parameters_of_zero_are_no_polynomial():
    seen = read(fits.PrimaryHDU(IMAGE, sky_header(PV2_1=0.0, PV2_2=0.0)), noise=RMS)
    assert np.allclose(seen.orientation, [[-SCALE, 0], [0, SCALE]], atol=1e-6)
