"""The paired test: two mocks with one noise and opposite fields show how much of a field's amplitude is recovered."""

from dataclasses import replace

import numpy as np

import pklens_nb as pk
from pklens_nb.theory.mocks import clumpy_source
from pklens_nb.theory.modes import ModeField, nested_basis

SPECTRUM = pk.WhiteSpectrum(3e-4)


def in_own_modes(field, result):
    """The amplitudes, in a result's basis, that deflect its pixels as this field does."""
    (image,), basis = result.images, result.likelihood.basis
    points = image.observation.grid.coordinates()[:, image.used]
    spread = np.sqrt(basis.covariance(SPECTRUM))
    design = np.vstack(basis.deflection(*points)) * spread
    normal = design.T @ design + 1e-3**2 * np.eye(basis.size)  # to a milliarcsecond
    return spread * np.linalg.solve(normal, design.T @ field.deflection(*points).ravel())


def regression(result, field):
    """The data on the field's template, the template on itself, and the slope's error, which scales the field."""
    fitted = result.likelihood
    template = fitted.response @ in_own_modes(field, result)
    weighted = np.linalg.solve(fitted.signal(SPECTRUM) + np.diag(fitted.noise), template)
    return weighted @ fitted.data, weighted @ template, result.mass_errors["0.slope"]


def paired(scene, seed):
    scene = replace(scene, source=clumpy_source(3e5, seed=seed, center=(0.17, -0.03)), spectrum=None)
    basis = nested_basis(4.0, 36)
    amplitudes = np.sqrt(basis.covariance(SPECTRUM)) * np.random.default_rng(seed).normal(size=basis.size)
    for sign in (1, -1):
        field = ModeField(basis, sign * amplitudes)
        mock = pk.simulate(scene, seed=seed, substructure=[field])
        yield regression(pk.measure(mock, options=pk.FitOptions(knots=500)), field)


def test_a_strong_field_is_recovered_at_its_amplitude(small_scene):
    terms = np.array([term for seed in (1, 2) for term in paired(small_scene, seed)])
    recovered, expected, _ = terms.sum(axis=0)
    error = np.hypot(expected**-0.5, np.linalg.norm(terms[:, 1] * terms[:, 2]) / expected)
    print(terms, recovered / expected)
    assert abs(recovered / expected - 1) < 3 * error
