"""Each archive's files give their image, noise, mask and PSF, and an input in the wrong role is refused."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, Cutout2D, InverseVariance, StdDevUncertainty, VarianceUncertainty
from astropy.table import Table
from astropy.wcs import WCS
from frames import (
    BAD,
    CLEAN,
    DEC,
    FWHM,
    IMAGE,
    RA,
    RING,
    RMS,
    SCALE,
    SECONDS,
    SHAPE,
    SKY,
    inspected,
    on_ring,
    sky_header,
    spot,
    write,
)
from numpy.testing import assert_allclose
from scipy import ndimage

import pklens_nb as pk
from pklens_nb.scene.psf import psf_width

pytestmark = pytest.mark.usefixtures("clean_set")
DRIZZLED = {"TELESCOP": "HST", "INSTRUME": "ACS", "BUNIT": "ELECTRONS/S", "EXPTIME": SECONDS, "NDRIZIM": 8}
SOME = np.random.default_rng(3).random(SHAPE) < 0.2


def read(image="image.fits", **options):
    return pk.read_observation(image, **{"psf": "psf.fits"} | options)


def width(psf, **options):
    return psf_width(read(noise="noise.fits", psf=psf, **options).psf, SCALE)


@pytest.mark.parametrize("unit", ["ELECTRONS/S", "ELECTRONS"])
@pytest.mark.parametrize("weight", ["EXP", "EXP in a mosaic", "IVM", "ERR", "ERR off by a factor"])
def test_hst_drizzled(weight, unit):
    gain = SECONDS if unit == "ELECTRONS" else 1
    if weight == "EXP in a mosaic" and unit == "ELECTRONS":
        gain *= 6
    values = {"IVM": SKY**-2, "ERR": RMS**-2, "ERR off by a factor": 600**2 * RMS**-2}.get(weight, SECONDS)
    cards = DRIZZLED | {"BUNIT": unit, "EXPTIME": SECONDS * (6 if "mosaic" in weight else 1)}
    weights = np.where(BAD, 0, values / (1 if "EXP" in weight else gain**2))
    seen = read(write("a_drc.fits", sky_header(**cards), SCI=gain * IMAGE, WHT=weights))
    assert abs(on_ring(seen) / gain - 1) < 0.05 and not seen.notes
    assert seen.masked_because == {"no usable noise or weight": 20}


@pytest.mark.parametrize("cards", [{"INSTRUME": "WFC3"}, {"BUNIT": "ELECTRONS/S"}])
def test_a_drizzled_cutout_that_kept_few_cards(cards):
    seen = read(write("a.fits", sky_header(**cards), SCI=IMAGE, WHT=np.full(SHAPE, SECONDS)))
    assert abs(on_ring(seen) - 1) < 0.05


@pytest.mark.parametrize("weight", [SECONDS + 0 * RMS, SKY**-2 + 0 * RMS, RMS**-2], ids=["EXP", "IVM", "ERR"])
def test_a_tight_cut_from_a_drizzled_frame(weight):
    seen = read(write("a_drc.fits", sky_header(**DRIZZLED), SCI=IMAGE, WHT=weight), center=(50, 46), size=2.5)
    assert abs(np.median(seen.rms / RMS[21:72, 25:76]) - 1) < 0.05


def test_hst_drizzled_in_two_files():
    fits.writeto("a_drz_sci.fits", IMAGE, sky_header(**DRIZZLED))
    fits.writeto("a_drz_wht.fits", np.full(SHAPE, SECONDS))
    for options in ({"noise": "a_drz_wht.fits"}, {"exposure": "a_drz_wht.fits"}):
        assert abs(on_ring(read("a_drz_sci.fits", **options)) - 1) < 0.05


@pytest.mark.parametrize("ratio", [1.0, 0.6])
def test_frames_that_were_really_drizzled(ratio):
    """The rms must be the scatter between two drizzled sets of the same dithered frames."""
    resample = pytest.importorskip("drizzle.resample")
    rng, (y, x) = np.random.default_rng(4), np.indices((120, 120), float)
    rate = 1.5 * np.exp(-((np.hypot(x - 60, y - 60) / 22) ** 4))
    shape = (int(120 / ratio),) * 2

    def combined():
        stack = resample.Drizzle(out_shape=shape, fillval=0.0)
        for dx, dy in [(0.1, 0.2), (0.6, 0.45), (0.35, 0.7), (0.85, 0.95)]:
            frame = rate + np.sqrt(4 * SKY**2 + rate / 500) * rng.normal(size=rate.shape)
            places = np.dstack([x - dx, y - dy]) / ratio
            stack.add_image(frame.astype("f4"), 500.0, places, wht_scale=500.0)
        return stack.out_img[3:-3, 3:-3] * ratio**2, stack.out_wht[3:-3, 3:-3]

    (image, weight), (again, _) = combined(), combined()
    cards = DRIZZLED | {"D001SCAL": SCALE * ratio, "D001ISCL": SCALE}
    seen = read(write("a_drc.fits", sky_header(**cards), SCI=image, WHT=weight))
    for part in (image > ratio**2, np.abs(image) < 0.05):
        assert abs(np.std(((image - again) / seen.rms)[part]) / np.sqrt(2) - 1) < 0.12


def test_hst_calibrated_chips():
    parts = [fits.PrimaryHDU(header=fits.Header({"TELESCOP": "HST", "INSTRUME": "ACS"}))]
    for chip in (1, 2):
        header = sky_header(CRPIX2=48.5 + 100 * (2 - chip), CD1_2=0.004 / 3600)
        arrays = {"SCI": chip * IMAGE, "ERR": chip * RMS, "DQ": 4096 * BAD * (chip - 1) + 64 * SOME}
        parts += [fits.ImageHDU(array, header, name, ver=chip) for name, array in arrays.items()]
    fits.HDUList(parts).writeto("a_flc.fits")
    for seen in (
        read("a_flc.fits[SCI,2]", pixel_scale=0.05),
        read("a_flc.fits[4]", pixel_scale=0.05),
        read("a_flc.fits", center="43.19d,0.666d", pixel_scale=0.05),
    ):
        assert np.array_equal(seen.mask, BAD) and np.allclose(seen.rms[20:], 2 * RMS[20:])
        assert "taken as square" in seen.notes[0]
    assert not read("a_flc.fits[sci, 1]", noise="a_flc.fits", pixel_scale=0.05).mask.any()
    with pytest.raises(pk.InputError, match=r"shear off by 0.08 .* --pixel-scale 0.05$"):
        read("a_flc.fits[SCI,2]")
    with pytest.raises(pk.InputError, match=r"Choose one as a_flc.fits\[1\]"):
        read("a_flc.fits")


def test_jwst(pklens):
    header = sky_header(TELESCOP="JWST", INSTRUME="NIRCAM", BUNIT="MJy/sr")
    flags = (BAD + 4 * SOME + 2**31 * SOME).astype("u4")
    write("a_cal.fits", header, SCI=IMAGE + BAD, ERR=RMS, DQ=flags, VAR_POISSON=CLEAN / SECONDS)
    found = inspected(pklens, "a_cal.fits")
    assert found["masked_because"] == {"DO_NOT_USE in a_cal.fits[DQ]": 20} and found["masked_pixels"] == 20
    assert found["provenance"]["noise"] == "a_cal.fits[ERR], read as rms"
    assert "DO_NOT_USE" in pklens("inspect", "a_cal.fits").stdout
    assert read(mask="a_cal.fits").mask.sum() == 20
    fits.writeto("a_dq.fits", flags)
    assert read("a_cal.fits", mask="a_dq.fits").mask.sum() == 20
    assert on_ring(read(write("a_i2d.fits", header, SCI=IMAGE, WHT=0 * RMS + 7, ERR=RMS))) == 1


@pytest.mark.filterwarnings("ignore:Keyword name")
@pytest.mark.parametrize(("bad", "detected"), [(0, 5), (5, 0)])
def test_rubin(bad, detected):
    header = sky_header(MP_BAD=bad, MP_SAT=1, MP_CR=3, MP_DETECTED=detected)
    planes = (BAD << bad) + ((CLEAN > 0.02) << detected)
    write("rubin.fits", header, IMAGE=IMAGE + BAD, MASK=planes.astype("i4"), VARIANCE=RMS**2)
    for seen in (read("rubin.fits"), read(noise="noise.fits", mask="rubin.fits")):
        assert np.array_equal(seen.mask, BAD) and np.isclose(on_ring(seen), 1)


@pytest.mark.parametrize(
    ("kind", "power"), [(StdDevUncertainty, 1), (VarianceUncertainty, 2), (InverseVariance, -2)]
)
def test_ccddata(kind, power):
    frame = CCDData(
        IMAGE, unit="electron/s", mask=BAD > 0, uncertainty=kind(RMS**power), wcs=WCS(sky_header())
    )
    frame.write("ccd.fits")
    for seen in (read("ccd.fits"), read(frame), read(frame.to_hdu())):
        assert np.array_equal(seen.mask, BAD) and np.isclose(on_ring(seen), 1) and not seen.notes


def test_flags_that_take_many_pixels_are_pointed_out():
    (note,) = read(write("a.fits", sky_header(), SCI=IMAGE, ERR=RMS, DQ=SOME.astype("i2"))).notes
    assert note == f"The flags in a.fits[DQ] mask {SOME.mean():.0%} of the pixels."


def test_the_psf_of_a_ccddata():
    frame = CCDData(IMAGE, unit="electron/s", wcs=WCS(sky_header()), psf=spot(0.15))
    frame.write("ccd.fits")
    for source in (frame, "ccd.fits"):
        assert abs(psf_width(read(source, psf=None).psf, SCALE) - 0.15) < 0.002


def test_astropy_objects_keep_what_they_carry():
    cutout = Cutout2D(IMAGE, (51, 47), 81, wcs=WCS(sky_header()))
    seen = read(cutout, noise=VarianceUncertainty(RMS[cutout.slices_original] ** 2))
    assert np.isclose(seen.grid.pixel_scale, SCALE) and np.allclose(seen.rms, RMS[7:88, 11:92])
    assert np.isclose(on_ring(read(fits.PrimaryHDU(IMAGE, sky_header()), noise=fits.ImageHDU(RMS))), 1)
    star = CCDData(spot(scale=SCALE / 2, side=41), unit="adu", wcs=WCS(sky_header(SCALE / 2)))
    assert abs(width(star) - FWHM) < 0.001


@pytest.mark.parametrize("origin", [0, 1])
def test_a_euclid_tile(origin):
    header, objects = sky_header(SOFTINST="Euclid Consortium"), (CLEAN > 0.02) << 24
    for name, array in {
        "BGSUB-MOSAIC-VIS": IMAGE,
        "VIS-RMS": RMS,
        "VIS-FLAG": (BAD + objects).astype("i4"),
    }.items():
        fits.writeto(f"EUC_MER_{name}_TILE1.fits", array, header)
    sheet = np.block([[spot(0.2), spot(0.18), spot(0.11)], [spot(0.16), spot(0.14), spot(0.12)]])
    rows, columns = np.indices((2, 3)).reshape(2, -1)
    stamps = Table({"x_center": 15 * columns + 7.0 + origin, "y_center": 15 * rows + 7.0 + origin})
    stamps["RA"], stamps["Dec"] = RA + (columns - 1.9) / 300, DEC + (rows - 0.2) / 300
    parts = [
        fits.PrimaryHDU(),
        fits.ImageHDU(sheet, fits.Header({"STMPSIZE": 15})),
        fits.table_to_hdu(stamps),
    ]
    fits.HDUList(parts).writeto("catalogue.fits")

    files = {
        "noise": "EUC_MER_VIS-RMS_TILE1.fits",
        "mask": "EUC_MER_VIS-FLAG_TILE1.fits",
        "psf": "catalogue.fits",
    }
    seen = read("EUC_MER_BGSUB-MOSAIC-VIS_TILE1.fits", **files)
    assert np.array_equal(seen.mask, BAD) and on_ring(seen) == 1 and not seen.notes
    assert_allclose(seen.psf.image, spot(0.11))
    with pytest.raises(pk.InputError, match="another tile's"):
        read(fits.PrimaryHDU(IMAGE, sky_header(CRVAL2=1.0)), **files)
    with pytest.raises(pk.InputError, match="no WCS to choose by"):
        read(IMAGE, pixel_scale=SCALE, **files)


def test_bands_in_one_file(pklens):
    bands = {
        "VIS_FLUX": IMAGE,
        "VIS_PSF": spot(),
        "VIS_RMS": np.where(BAD, 1e16, RMS),
        "VIS_FLG": SOME * 2**24,
    }
    bands |= {"NIR_J_FLUX": 2 * IMAGE, "NIR_J_PSF": spot(0.2, side=21), "NIR_J_RMS": 2 * RMS}
    write("bands.fits", sky_header(), **bands)
    visible = inspected(pklens, "bands.fits[VIS_FLUX]")
    infrared = inspected(pklens, "bands.fits[nir_j_flux]", "--noise", "bands.fits", "--psf", "bands.fits")
    assert (visible["masked_pixels"], infrared["masked_pixels"], visible["warnings"]) == (20, 0, [])
    assert_allclose([visible["psf_fwhm"], infrared["psf_fwhm"]], [FWHM, 0.2], rtol=0.02)
    assert_allclose([visible["median_rms"], infrared["median_rms"] / 2], np.median(RMS), rtol=1e-3)
    with pytest.raises(pk.InputError, match=r"VIS_FLUX.*NIR_J_FLUX.*Choose one as bands.fits\[VIS_FLUX\]"):
        read("bands.fits")
    with pytest.raises(pk.InputError, match="not the image"):
        read("bands.fits[VIS_RMS]")


@pytest.mark.parametrize("band", ["VIS", "NIR_Y", "NIR_J", "NIR_H"])
def test_a_real_euclid_cutout(data, band):
    path = data / "euclid" / "102020532.fits"
    seen = pk.read_observation(f"{path}[{band}_FLUX]")
    rms, psf = (fits.getdata(path, f"{band}_{part}") for part in ("RMS", "PSF"))
    assert np.array_equal(seen.mask, rms > 1e15) and np.array_equal(seen.rms[~seen.mask], rms[~seen.mask])
    assert_allclose(seen.psf.image, psf / psf.sum(), rtol=1e-5)
    separate = pk.read_observation(seen.image, noise=rms, psf=psf, pixel_scale=0.1)
    assert np.array_equal(separate.rms, seen.rms)


@pytest.mark.parametrize("smoothing", [0.8, 1.6])
def test_a_resampled_frame_keeps_its_noise_map(smoothing):
    noise = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=SHAPE), smoothing)
    seen = read(CLEAN + noise * RMS, noise="noise.fits", pixel_scale=SCALE)
    assert on_ring(seen) == 1 and "a resampled frame has correlated noise" in seen.notes[0]


def test_photon_noise_is_counted_once():
    twice = read(noise="noise.fits", exposure=SECONDS)
    assert on_ring(twice) == 1 and "photon noise already" in twice.notes[0]
    assert abs(on_ring(read(noise=SKY, exposure=SECONDS)) - 1) < 0.03
    with pytest.raises(pk.InputError, match="is not in seconds"):
        read(noise="noise.fits", exposure=np.full(SHAPE, 0.01))


@pytest.mark.parametrize(
    ("option", "values", "cause"),
    [
        ("exposure", np.full(SHAPE, 0.01), "is not in seconds"),
        ("exposure", np.full(SHAPE, 1.0), "is not in seconds"),
        ("exposure", np.full(SHAPE, SECONDS / 60), "is not in seconds"),
        ("exposure", np.zeros(SHAPE), "must be positive"),
        ("noise", np.abs(IMAGE) + SKY, "is the image"),
        ("noise", 2 * IMAGE + 1, "is the image"),
        ("noise", IMAGE - np.median(IMAGE), "is an image, not a noise map"),
        ("psf", IMAGE, "is no PSF"),
        ("psf", IMAGE[18:79, 22:83], "is no PSF"),
        ("psf", RMS, "is no PSF"),
        ("psf", np.ones((21, 21)), "is no PSF"),
        ("psf", BAD, "is no PSF"),
        ("noise", BAD, "is a mask"),
        ("exposure", np.full(SHAPE, SKY**-2), "is an inverse variance"),
        ("mask", RMS, "is no mask"),
    ],
)
def test_an_input_in_the_wrong_role(pklens, option, values, cause):
    fits.writeto("wrong.fits", values)
    outcome = pklens("inspect", "image.fits", f"--{option}", "wrong.fits")
    assert outcome.exit_code == 2 and "wrong.fits" in outcome.stderr and cause in outcome.stderr


@pytest.mark.parametrize("kind", ["rms", "variance", "weight"])
def test_the_image_is_no_noise_map_of_any_kind(kind):
    with pytest.raises(pk.InputError, match="is the image"):
        read(noise=np.abs(IMAGE) + SKY, noise_kind=kind)


def test_an_image_in_electrons_is_its_own_variance():
    counts = (IMAGE + SKY**2 * SECONDS) * SECONDS
    seen = read(counts, noise=counts.copy(), noise_kind="variance", pixel_scale=SCALE)
    assert abs(on_ring(seen) / SECONDS - 1) < 0.03


def test_seconds_for_an_image_in_electrons():
    options = {"noise": SKY * SECONDS, "pixel_scale": SCALE}
    too_long = read(IMAGE * SECONDS, exposure=SECONDS, **options)
    assert "1 for one in electrons" in too_long.notes[0] and abs(on_ring(too_long) / SECONDS - 1) < 0.15
    assert not read(IMAGE * SECONDS, exposure=1, **options).notes


def test_the_image_is_no_psf():
    with pytest.raises(pk.InputError, match="image.fits is no PSF"):
        read(psf="image.fits")


@pytest.mark.parametrize(
    ("card", "factor"), [("WCS", 2), ("WCS", 1.3), ("PIXELSCL", 1.04), ("PIXSCALE", 1.67), ("PIXELSCL", 0.9)]
)
def test_a_psf_on_another_scale(card, factor):
    header = sky_header(SCALE / factor, (41, 41)) if card == "WCS" else fits.Header({card: SCALE / factor})
    fits.writeto("other.fits", spot(scale=SCALE / factor, side=41), header)
    assert abs(width("other.fits") - FWHM) < 0.001


@pytest.mark.parametrize("cards", [{"GS_SCALE": 0.03}, {"CTYPE2": "LINEAR", "CUNIT2": "mas", "CDELT2": 30.0}])
def test_other_cards_for_a_scale(cards):
    fits.writeto("other.fits", spot(scale=0.03, side=41), fits.Header(cards))
    assert abs(width("other.fits") - FWHM) < 0.001


def test_stpsf():
    parts = []
    for name, fwhm, factor in [
        ("OVERSAMP", 0.08, 4),
        ("DET_SAMP", 0.087, 1),
        ("OVERDIST", 0.105, 4),
        ("DET_DIST", 0.11, 1),
    ]:
        header = fits.Header({"EXTNAME": name, "PIXELSCL": SCALE / factor, "OVERSAMP": factor})
        parts.append(
            (fits.ImageHDU if parts else fits.PrimaryHDU)(spot(fwhm, SCALE / factor, 21 * factor), header)
        )
    fits.HDUList(parts).writeto("model.fits")
    for source in ("model.fits", "model.fits[DET_DIST]", fits.HDUList(parts)):
        assert abs(width(source) - FWHM) < 0.002
    assert width("model.fits[0]") < 0.09


def test_psfex_is_evaluated_at_the_lens():
    step, column, row = 0.6, 60, 40
    basis = np.array([spot(fwhm, step * SCALE, 25) for fwhm in (0.11, 0.12, 0.13, 0.14, 0.15, 0.16)], "f4")
    table = fits.BinTableHDU.from_columns(
        [fits.Column("PSF_MASK", f"{basis.size}E", dim="(25,25,6)", array=basis[None])]
    )
    table.header.update(EXTNAME="PSF_DATA", POLNAXIS=2, POLNGRP=1, POLDEG1=2, PSF_SAMP=step)
    table.header.update(POLNAME1="X_IMAGE", POLZERO1=20.0, POLSCAL1=100.0, POLGRP1=1)
    table.header.update(POLNAME2="Y_IMAGE", POLZERO2=50.0, POLSCAL2=90.0, POLGRP2=1)
    table.writeto("frame.psf")
    x, y = (column + 1 - 20) / 100, (row + 1 - 50) / 90
    expected = np.tensordot([1, x, x**2, y, x * y, y**2], basis, 1)
    psf = read(noise="noise.fits", psf="frame.psf", center=(column, row), size=3).psf
    assert_allclose(psf.image, expected / expected.sum(), atol=1e-8)
    assert psf.includes_pixel and np.isclose(psf.oversampling, 1 / step)


def test_quantities():
    plain = read(IMAGE, psf=None, psf_fwhm=FWHM, pixel_scale=SCALE, noise=SKY, exposure=SECONDS, size=4)
    seen = read(
        IMAGE * u.electron / u.s,
        psf=None,
        psf_fwhm=110 * u.mas,
        pixel_scale=50 * u.mas / u.pix,
        noise=60 * SKY * u.electron / u.min,
        exposure=SECONDS / 60 * u.min,
        size=4 / 60 * u.arcmin,
    )
    assert_allclose(seen.rms, plain.rms)
    assert_allclose([seen.grid.pixel_scale, seen.psf.fwhm], [SCALE, FWHM])
    variance = read(IMAGE * u.Jy, noise=(RMS * u.Jy).to(u.mJy) ** 2, pixel_scale=SCALE)
    assert_allclose(variance.rms[RING], RMS[RING])


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("pixel_scale", "0.05"),
        ("exposure", 3 * u.m),
        ("size", [4, 4]),
        ("center", 5),
        ("center", ("a", "b")),
        ("noise", {"rms": 1}),
        ("mask", {}),
        ("psf", 0.1),
        ("noise_kind", 2),
        ("psf_plane", "first"),
    ],
)
def test_a_wrong_type_is_named(argument, value):
    with pytest.raises(pk.InputError, match=argument):
        read(**{argument: value})
