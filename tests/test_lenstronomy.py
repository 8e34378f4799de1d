"""Deflections, images and solved quasars against lenstronomy."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.scene.mass import trace
from pklens_nb.scene.solver import find_images


def random_lens(rng, shear=0.08):
    shape = {
        "einstein_radius": rng.uniform(0.6, 2),
        "axis_ratio": rng.uniform(0.4, 1),
        "angle": rng.uniform(-90, 90),
        "center": tuple(rng.normal(0, 0.05, 2)),
    }
    main = pk.SIE(**shape) if rng.random() < 0.3 else pk.PowerLaw(slope=rng.uniform(1.7, 2.3), **shape)
    return main, pk.Shear(gamma1=rng.normal(0, shear), gamma2=rng.normal(0, shear))


@pytest.mark.parametrize("seed", range(8))
def test_potential_deflection_and_hessian(seed):
    rng = np.random.default_rng(seed)
    mass, (x, y) = random_lens(rng), rng.uniform(-3, 3, (2, 100))
    model, keywords = oracle.lens_model(mass)
    assert_allclose(trace(mass, x, y), model.ray_shooting(x, y, keywords), atol=2e-6)
    assert_allclose(sum(part.potential(x, y) for part in mass), model.potential(x, y, keywords), atol=1e-5)
    xx, xy, _, yy = model.hessian(x, y, keywords)
    assert_allclose(sum(part.hessian(x, y) for part in mass), [xx, xy, yy], atol=1e-4, rtol=1e-4)


def test_image_on_a_grid_that_is_not_square():
    """lenstronomy approximates b_n, which at these indices changes a profile by under 0.1%."""
    scene = pk.paper_scene("cusp")
    exposure = replace(scene.exposures[0], grid=pk.Grid((46, 58), 0.08), psf=pk.GaussianPSF(0.12), sky=0.0)
    scene = replace(scene, exposures=[exposure], source=[replace(scene.source[0], index=2.0, radius=0.2)])
    square = replace(scene, exposures=[replace(exposure, grid=pk.Grid((64, 64), 0.08))])  # as it requires
    assert_allclose(scene.render(), oracle.renderer(square)()[9:-9, 3:-3], rtol=5e-3)


@pytest.mark.parametrize("seed", range(30))
def test_quasar_images(seed):
    rng = np.random.default_rng(seed)
    mass = random_lens(rng, shear=0.12)
    source = tuple(np.add(mass[0].center, rng.normal(0, 0.15, 2)))
    ours, (model, keywords) = find_images(mass, source), oracle.lens_model(mass)
    x, y = LensEquationSolver(model).image_position_from_source(*source, keywords, solver="analytical")
    outer = np.hypot(x - mass[0].center[0], y - mass[0].center[1]) > 0.03
    assert outer.any()
    for position in np.transpose([x, y])[outer]:
        j = np.argmin(np.hypot(*(ours.positions - position).T))
        assert_allclose(ours.positions[j], position, atol=1e-4)
        assert_allclose(ours.magnifications[j], model.magnification(*position, keywords), rtol=2e-3)
        assert_allclose(ours.fermat[j], model.fermat_potential(*position, keywords), atol=1e-4)
    far = np.hypot(*(ours.positions - mass[0].center).T) > 0.03
    assert far.sum() >= outer.sum()
    landing = model.ray_shooting(*ours.positions[far].T, keywords)  # any extra image is real
    assert np.abs(np.transpose(landing) - source).max() < 1e-5
