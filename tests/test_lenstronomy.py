"""Deflections, images and solved quasars against lenstronomy."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from astropy.cosmology import Planck15
from lenstronomy.LensModel.lens_model import LensModel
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


FAR = pk.Distances(0.4, 2.0)
RAYS = np.random.default_rng(0).uniform(-2, 2, (2, 60))
MODELS = {
    "stars in a halo": [
        pk.Stars(
            mass=2.0,
            widths=(0.1, 0.4, 1.5),
            shares=(0.2, 0.5, 0.3),
            axis_ratio=0.7,
            angle=25,
            center=(0.02, 0.01),
        ),
        pk.NFW(convergence=0.12, scale_radius=9.0, axis_ratio=0.8, angle=-40, center=(0.05, 0.0)),
    ],
    "two galaxies and a sheet": [
        pk.PowerLaw(einstein_radius=1.0, slope=2.1, axis_ratio=0.8, center=(-0.3, 0.0)),
        pk.SIE(einstein_radius=0.6, axis_ratio=0.7, angle=50, center=(0.5, 0.2)),
        pk.MassSheet(convergence=0.08),
    ],
}


@pytest.mark.parametrize("mass", MODELS.values(), ids=MODELS)
def test_the_models_that_the_field_uses(mass):
    """Both codes expand these profiles in simpler ones, to a part in a thousand."""
    names, keywords = pk.to_lenstronomy(mass)
    assert_allclose(trace(mass, *RAYS), LensModel(names).ray_shooting(*RAYS, keywords), atol=2e-3)
    assert_allclose(trace(pk.from_lenstronomy(names, keywords), *RAYS), trace(mass, *RAYS), atol=1e-6)


@pytest.mark.filterwarnings("ignore:Cosmology is provided")
def test_masses_at_their_own_redshifts():
    near, far = (
        pk.AtRedshift(pk.SIE(einstein_radius=0.15, center=center), z, FAR)
        for center, z in [((1.0, 0.4), 0.2), ((-0.3, 0.5), 0.9)]
    )
    mass, redshifts = [pk.SIE(einstein_radius=1.2, axis_ratio=0.8), near, far], [0.4, 0.2, 0.9]
    names, keywords = pk.to_lenstronomy(mass, multi_plane=True)
    theirs = LensModel(names, multi_plane=True, z_source=2.0, lens_redshift_list=redshifts, cosmo=Planck15)
    assert_allclose(trace(mass, *RAYS), theirs.ray_shooting(*RAYS, keywords), atol=1e-5)
    back = pk.from_lenstronomy(names, keywords, redshifts=redshifts, distances=FAR)
    assert_allclose(trace(back, *RAYS), trace(mass, *RAYS), atol=1e-9)


def test_a_sheet_and_two_galaxies_through_coolest(tmp_path):
    mass = MODELS["two galaxies and a sheet"]
    pk.write_coolest(tmp_path / "model.json", pk.LensModel(tuple(mass)), pixel_scale=0.05)
    assert_allclose(
        trace(pk.read_coolest(tmp_path / "model.json").mass, *RAYS), trace(mass, *RAYS), atol=1e-5
    )
