"""The theory's public entries convert Quantities, and name an argument of the wrong type."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.scene.basics import InputError
from pklens_nb.theory.bands import BandModel, detect
from pklens_nb.theory.exact import ExactLikelihood
from pklens_nb.theory.fields import RandomField
from pklens_nb.theory.instruments import INSTRUMENTS, nanomaggies
from pklens_nb.theory.light_curves import LightCurves
from pklens_nb.theory.mocks import clumpy_source
from pklens_nb.theory.modes import nested_basis, periodic_basis
from pklens_nb.theory.null_tests import null_test
from pklens_nb.theory.posterior import sample_bands
from pklens_nb.theory.priors import LogUniform, Normal, paper_priors
from pklens_nb.theory.spectrum_fits import fit_spectrum
from pklens_nb.theory.variability import DampedRandomWalk

LENS = pk.Distances(0.25, 0.6)
GRID = pk.Grid((20, 20), 0.18)
K = np.array([2.0, 8.0])
SCENE = replace(
    pk.paper_scene(quality=1e5),
    lens_light=[],
    exposures=[pk.Exposure(grid=GRID, psf=pk.GaussianPSF(0.25), sky=3000.0, rays_per_side=2)],
    spectrum=pk.WhiteSpectrum(3e-5),
    bands=pk.Bands((2, 6), "periodic"),
)


def bands(edges=(2, 6)):
    return BandModel.build(pk.forecast(SCENE, fixed_model=True).likelihood, edges)


def curves(times):
    return LightCurves(times, np.ones((10, 2)), np.ones((10, 2)))


# Each is a function of one argument, a Quantity for it, and the plain number that the Quantity means.
CASES = {
    "white power": (lambda x: pk.WhiteSpectrum(x)(K), 3 * u.mas**2, 3e-6),
    "pivot": (lambda x: pk.PowerLawSpectrum(1e-6, -1, x)(K), 300 / u.arcmin, 5.0),
    "band edges": (lambda x: pk.BandedSpectrum(x, (1e-6,))(K), [60, 240] / u.arcmin, (1, 4)),
    "halo mass": (lambda x: pk.HaloSpectrum(LENS, max_mass=x)(K), (1e9 * u.Msun).to(u.kg), 1e9),
    "halo wavenumber": (pk.HaloSpectrum(LENS), 1 / u.kpc, 4.03387),
    "model wavenumber": (pk.DarkMatter(line_of_sight=0).spectrum(LENS), 1 / u.kpc, 4.03387),
    "fraction": (lambda x: pk.DarkMatter(fraction=x).fraction, 2 * u.percent, 0.02),
    "half-mode mass": (lambda x: pk.DarkMatter(half_mode_mass=x).half_mode_mass, (1e7 * u.Msun).cgs, 1e7),
    "halos' box": (
        lambda x: pk.DarkMatter(line_of_sight=0).draw(LENS, seed=0, size=1, spacing=x).spacing,
        0.403387 * u.kpc,
        0.1,
    ),
    "field's box": (
        lambda x: RandomField.draw(SCENE.spectrum, size=x, spacing=0.3, seed=0).convergence,
        2000 * u.mas,
        2.0,
    ),
    "periodic basis": (lambda x: periodic_basis(GRID, 0, x).k, 300 / u.arcmin, 5.0),
    "nested basis": (lambda x: nested_basis(x, 5).k, 3000 * u.mas, 3.0),
    "source radius": (lambda x: clumpy_source(1, seed=0, radius=x)[0].radius, 200 * u.mas, 0.2),
    "model's edges": (lambda x: bands(x).limits, [120, 360] / u.arcmin, (2, 6)),
    "band power": (lambda x: bands()(x), [30] * u.mas**2, np.array([3e-5])),
    "visit": (lambda x: replace(INSTRUMENTS["hst"], seconds=x).exposure().depth, 33 * u.min, 1980),
    "magnitude": (nanomaggies, 3.6307805 * u.uJy, 22.5),
    "timescale": (lambda x: DampedRandomWalk(0.1, x)(100.0), 1 * u.yr, 365.25),
    "epochs": (lambda x: curves(x).times, np.arange(10) * u.week, 7.0 * np.arange(10)),
    "prior's bound": (lambda x: LogUniform(x, 1).low, 3 * u.mas**2, 3e-6),
    "prior's width": (lambda x: Normal(0, x).sigma, 12 * u.hour, 0.5),
}


@pytest.mark.parametrize("name", CASES)
def test_a_quantity_is_converted(name):
    function, quantity, plain = CASES[name]
    assert_allclose(function(quantity), function(plain), rtol=1e-5)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("wrong", [3 * u.K, "3"], ids=["unit", "text"])
def test_a_wrong_value_is_refused(name, wrong):
    with pytest.raises(InputError):
        CASES[name][0](wrong)


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: pk.simulate("ring.toml", seed=1), "scene"),
        (lambda: pk.fit_scene(SCENE, np.ones((20, 20))), "observations"),
        (lambda: pk.fit_scene(SCENE, pk.simulate(SCENE, seed=1), priors={"mass.0.e1": (0, 1)}), "mass.0.e1"),
        (lambda: pk.sample_exact(SCENE), "fit"),
        (lambda: null_test(SCENE, depth="2"), "depth"),
        (lambda: paper_priors(LENS), "scene"),
        (lambda: detect(SCENE), "model"),
        (lambda: sample_bands(bands(), size="many"), "size"),
        (lambda: fit_spectrum(SCENE, SCENE.spectrum, {"power": LogUniform(1, 2)}), "likelihood"),
        (lambda: ExactLikelihood(SCENE, pk.simulate(SCENE, seed=1), "periodic"), "basis"),
        (lambda: pk.lenses_needed(SCENE, pk.DarkMatter(), pk.DarkMatter(), significance="3"), "significance"),
    ],
)
def test_a_wrong_type_is_named(call, argument):
    with pytest.raises(InputError, match=f"{argument} must be"):
        call()
