"""Visibilities in every format, and through every command."""

import json
import tarfile
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import pklens_nb as pk
from pklens_nb.fitting.fringes import wide_image
from pklens_nb.io import correlator_files
from pklens_nb.io.visibility_files import write_visibilities

EAST, NORTH = 2.0, -1.0  # arcsec
C = 299792458.0
CHANNELS = np.array([230e9, 238e9])
RNG = np.random.default_rng(0)
METRES = RNG.normal(0, 300, (600, 2))
FIRST, SECOND = RNG.integers(1, 10, 600), RNG.integers(10, 20, 600)


def point(frequency=CHANNELS[0], east=EAST):
    u, v = METRES.T * frequency / C
    return u, v, np.exp(2j * np.pi * np.radians((u * east + v * NORTH) / 3600))


def npz(folder):
    u, v, vis = point()
    np.savez(folder / "a.npz", u=u, v=v, vis=vis, weight=np.ones(600))
    return folder / "a.npz"


def rows(u, v, vis):
    return np.column_stack([u, v, vis.real, vis.imag, np.ones(600)])


def plain_table(folder):
    np.savetxt(folder / "a.txt", rows(*point()))
    return folder / "a.txt"


def spreadsheet(folder):
    lines = ["Weight,Re,Im,u,v", *(",".join(map(str, row[[4, 2, 3, 0, 1]])) for row in rows(*point()))]
    (folder / "a.csv").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    return folder / "a.csv"


def uvplot(folder):
    header = f"Extracted from a.ms.\nwavelength[m] = {C / CHANNELS[0]}\nColumns\tu[m]\tv[m]\tRe(V)[Jy]\tIm(V)[Jy]\tweight"
    np.savetxt(folder / "a.txt", rows(*METRES.T, point()[2]), header=header, delimiter="\t")
    return folder / "a.txt"


def autolens(folder):
    table = rows(*point())
    for name, part in {
        "uv_wavelengths": table[:, :2],
        "data": table[:, 2:4],
        "noise_map": table[:, [4, 4]],
    }.items():
        fits.writeto(folder / f"{name}.fits", part)
    return folder / "data.fits"


def uvfits(folder, name="a.uvfits", ra=50.0, frequency=CHANNELS[0]):
    """As CASA exports it: the baseline is reversed, and the visibility conjugated. XY holds rubbish, and one XX is flagged."""
    vis = np.transpose([point(one, EAST - 3600 * (ra - 50))[2] for one in CHANNELS]).conj()[..., None] * [
        1,
        1,
        50,
    ]
    cube = np.stack([vis.real, vis.imag, np.ones(vis.shape)], axis=-1)
    cube[0, 0, 0] = 1e6, 0, -1
    parameters = {
        "UU": -METRES[:, 0] / C,
        "VV": -METRES[:, 1] / C,
        "BASELINE": 256 * FIRST + SECOND,
        "DATE": np.zeros(600),
    }
    file = fits.GroupsHDU(
        fits.GroupData(
            cube[:, None, None], parnames=list(parameters), pardata=list(parameters.values()), bitpix=-64
        )
    )
    axes = [
        ("COMPLEX", 1, 1),
        ("STOKES", -5, -1),
        ("FREQ", frequency, 8e9 * bool(frequency)),
        ("RA", ra, 1),
        ("DEC", 0.0, 1),
    ]
    for i, (kind, value, step) in enumerate(axes, 2):
        file.header.update({f"CTYPE{i}": kind, f"CRVAL{i}": value, f"CDELT{i}": step, f"CRPIX{i}": 1})
    file.writeto(folder / name)
    return folder / name


def two_pointings(folder):
    return [uvfits(folder), uvfits(folder, "b.fits", 50 + 1 / 3600)]


def assert_on_the_point(seen):
    image, grid = wide_image(replace(seen, primary_beam=8.0), 0.0)
    assert grid.distance((-EAST, NORTH)).ravel()[image.argmax()] < grid.pixel_scale
    turned = seen.vis * np.exp(-2j * np.pi * np.radians((seen.u * EAST + seen.v * NORTH) / 3600))
    np.testing.assert_allclose(turned, 1, atol=1e-3)


@pytest.mark.parametrize("write", [npz, plain_table, spreadsheet, uvplot, autolens, uvfits, two_pointings])
def test_a_point_lands_on_the_same_sky(write, tmp_path):
    assert_on_the_point(pk.read_visibilities(write(tmp_path)))


@pytest.fixture
def measurement_set(data, tmp_path):
    with tarfile.open(data / "alma" / "X5707.ms.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return next(tmp_path.glob("*.ms"))


def test_a_real_measurement_set(measurement_set, pklens):
    found = json.loads(pklens("inspect", measurement_set, "--json").stdout)
    assert found["visibilities"] == 40 * 11 and found["antennas"] == 2 and found["primary_beam_fwhm"] > 5


def test_a_point_in_a_measurement_set(measurement_set, monkeypatch):
    """Nothing here can write one, so the real one's rows are replaced as they are read."""
    read = correlator_files._casa_table
    channels = np.ravel(read(measurement_set / "SPECTRAL_WINDOW")["CHAN_FREQ"][0])
    vis = np.repeat(np.transpose([point(one)[2] for one in channels])[..., None], 2, axis=2)
    flags = RNG.random(vis.shape) < 0.2
    table = Table(
        {
            "UVW": np.c_[METRES, np.zeros(600)],
            "DATA": 0 * vis,
            "CORRECTED_DATA": vis + 9 * flags,
            "FLAG": flags,
        }
    )
    table.update({"WEIGHT": np.ones((600, 2)), "ANTENNA1": FIRST, "ANTENNA2": SECOND})
    table["TIME"], table["FLAG_ROW"], table["FIELD_ID"] = 0.0, False, 2
    monkeypatch.setattr(
        correlator_files, "_casa_table", lambda path, **choice: table if choice else read(path)
    )
    seen = pk.read_visibilities(measurement_set)
    assert_on_the_point(seen)
    assert seen.dropped == {"flagged, or of no weight": flags.all(axis=2).sum()}


def in_metres(folder):
    np.savetxt(folder / "a.txt", rows(*METRES.T, point()[2]))
    return [folder / "a.txt"]


def truncated(folder):
    npz(folder).write_bytes(npz(folder).read_bytes()[:500])
    return [folder / "a.npz"]


def jansky_per_beam(folder):
    fits.writeto(folder / "a.fits", RNG.normal(size=(1, 1, 40, 40)), fits.Header({"BUNIT": "Jy/beam"}))
    return [folder / "a.fits", "--pixel-scale", 0.05, "--psf-fwhm", 0.2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (in_metres, "not in wavelengths"),
        (truncated, "cannot be read"),
        (jansky_per_beam, "give its visibilities"),
        (lambda folder: [uvfits(folder, frequency=0.0)], "no frequency"),
        (lambda folder: [npz(folder), "--psf-fwhm", 0.1], "--psf-fwhm is for an image"),
    ],
)
def test_bad_input(words, cause, pklens, tmp_path):
    outcome = pklens("measure", *words(tmp_path), "--out", tmp_path / "out")
    assert outcome.exit_code == 2 and cause in outcome.stderr and not (tmp_path / "out").exists()


SCENE = """
image = { pixels = [40, 40], pixel_scale = 0.1, psf = { kind = "gaussian", fwhm = 0.2 } }
mass = [{ kind = "sie", einstein_radius = 0.9, axis_ratio = 0.75, angle = 30 }]
source = [{ kind = "sersic", flux = 0.002, radius = 0.12, axis_ratio = 0.6, center = [0.08, 0.04] }]
spectrum = { kind = "white", power = 1e-5 }
bands = { edges = [1.5, 4, 10] }
"""
LAYOUT = RNG.normal(0, 160, (20, 2))


def test_from_a_scene_to_a_calibration(pklens, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scene.toml").write_text(SCENE)
    np.savetxt("array.cfg", LAYOUT)
    array = ["--array", "array.cfg", "--frequency", 230, "--hours", 1]
    assert "together" in pklens("simulate", "scene.toml", *array[:4], "--out", "mock").stderr
    for _ in range(2):
        assert pklens("simulate", "scene.toml", *array, "--out", "mock", "--overwrite").exit_code == 0
    assert "beam_fwhm" in pklens("inspect", "mock/lens.toml", "--plot", "uv.png").stdout
    assert pklens("measure", "mock/lens.toml", "--out", "out").exit_code == 0
    result = pk.load("out")
    assert abs(result.lens.einstein_radius / 0.9 - 1) < 0.02 and all(check.passed for check in result.checks)
    assert "difference" in [check.name for check in result.checks] and len(result.cross_bands) == len(
        result.bands
    )

    for source in ("scene.toml", "out"):
        assert pklens("forecast", source, *array, "--out", "forecast", "--overwrite").exit_code == 0
    assert pklens("calibrate", "out", *array, "--mocks", 1, "--power", 1e-4, "--workers", 1).exit_code == 0
    assert json.loads((tmp_path / "out/calibration/summary.json").read_text())["mocks"]["with"] == 1


def test_an_image_and_visibilities_together(small_scene, quick, tmp_path):
    """Nothing says where the phase centre lies in the image, and each has its own source."""
    lens, dust = (
        replace(small_scene.mass[0], center=(0.6, -0.4)),
        pk.Sersic(flux=0.002, radius=0.1, center=(0.62, -0.45)),
    )
    view = replace(small_scene.exposures[0], grid=pk.Grid((40, 40), 0.1, center=lens.center))
    scene = replace(
        small_scene, mass=[lens, pk.Shear(gamma1=0.03)], source=[dust], exposures=[view], spectrum=None
    )
    (mock,) = pk.simulate(scene, seed=1, array=pk.Interferometer(layout=LAYOUT, frequency=230.0, hours=1.0))
    (seen,) = pk.simulate(replace(small_scene, spectrum=None), seed=1)
    write_visibilities(mock, tmp_path / "a.npz")
    result = pk.measure([pk.read_visibilities(tmp_path / "a.npz"), seen], options=quick)
    assert result.has_limits and abs(result.lens.einstein_radius / 0.95 - 1) < 0.02
    assert [bool(image.tracks) for image in result.images] == [False, True]
    assert np.hypot(*np.subtract(result.lens.center, small_scene.mass[0].center)) < 0.03
    image = result.images[1]
    assert np.std(((image.observation.image - image.model) / image.observation.rms)[image.used]) < 1.2


def test_spt0346(data):
    result = pk.measure(pk.datasets.spt0346())
    assert abs(result.lens.einstein_radius / 0.97 - 1) < 0.05
    assert result.verdict == "upper-limit" and all(check.passed for check in result.checks)
