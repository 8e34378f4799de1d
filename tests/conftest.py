import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from frames import write_clean_set

import pklens_nb as pk
from pklens_nb.app.cli import main
from pklens_nb.io.images import write_observation
from pklens_nb.theory.mocks import clumpy_source


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    folder = os.environ.get("PKLENS_DATA")
    if not (folder and Path(folder).is_dir()):
        pytest.skip("the real data are absent: set PKLENS_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def pklens():
    """Run the command line in this process."""
    return lambda *words: CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="session")
def small_scene():
    """A lens that is quick to measure: few pixels, not square, and off centre."""
    exposure = pk.Exposure(grid=pk.Grid((36, 40), 0.1), psf=pk.GaussianPSF(0.16), sky=2000.0)
    center = (0.12, -0.07)
    return pk.Scene(
        mass=[pk.SIE(einstein_radius=0.95, axis_ratio=0.75, angle=30, center=center), pk.Shear(gamma1=0.03)],
        source=clumpy_source(1e5, seed=1, center=(0.17, -0.03)),
        lens_light=[pk.Sersic(flux=4e5, radius=0.8, index=3, axis_ratio=0.8, angle=30, center=center)],
        exposures=[exposure],
        spectrum=pk.WhiteSpectrum(4e-5),
    )


@pytest.fixture(scope="session")
def quick():
    """Options for a fast fit."""
    return pk.FitOptions(knots=600)


@pytest.fixture(scope="session")
def seen(small_scene):
    return pk.simulate(small_scene, seed=1).observations[0]


@pytest.fixture
def files(tmp_path, seen, monkeypatch):
    """A working folder with image.fits, noise.fits and psf.fits."""
    write_observation(seen, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def clean_set(tmp_path, monkeypatch):
    """A working folder with the lens of frames.py as image.fits, noise.fits and psf.fits."""
    monkeypatch.chdir(tmp_path)
    write_clean_set()
