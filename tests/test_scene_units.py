"""The methods of a scene's parts convert Quantities, as their constructors do."""

import astropy.units as u
import numpy as np
import pytest
from frames import spot
from numpy.testing import assert_allclose

import pklens_nb as pk


@pytest.mark.parametrize("psf", [pk.GaussianPSF(0.1), pk.MoffatPSF(0.1), pk.ImagePSF(spot())])
def test_a_psf(psf):
    offsets = np.arange(-3.0, 4)
    assert psf.reach(50 * u.mas) == pytest.approx(psf.reach(0.05))
    assert_allclose(psf.response(offsets * u.pix, offsets, 50 * u.mas), psf.response(offsets, offsets, 0.05))
    with pytest.raises(pk.InputError, match="dx must be in pix"):
        psf.response(offsets * u.arcsec, offsets, 0.05)


def test_a_grid():
    grid = pk.Grid((5, 7), 100 * u.mas)
    assert_allclose(grid.to_sky(4 * u.pix, 0 * u.pix), [0.1, -0.2])
    with pytest.raises(pk.InputError, match="column must be in pix"):
        grid.to_sky(4 * u.arcsec, 0)


def test_noise():
    counts = np.full((3, 4), 2.0) * u.Unit("1000 electron")
    assert_allclose(pk.Noise(sigma0=3).variance(counts), 2009)
    assert_allclose(pk.Noise().draw(counts, 1), pk.Noise().draw(np.full((3, 4), 2000.0), 1))
