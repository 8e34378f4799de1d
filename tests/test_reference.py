"""The fast likelihood against the plain transcription of the paper in reference.py, and forecasts against drift."""

import json
from dataclasses import replace

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.scene.parameters import set_parameters
from pklens_nb.theory.exact import ExactLikelihood
from pklens_nb.theory.modes import periodic_basis


def test_fast_likelihood_equals_the_plain_one():
    scene = replace(pk.paper_scene(), spectrum=pk.WhiteSpectrum(3e-6))
    (seen,) = pk.simulate(scene, seed=1)
    basis = periodic_basis(seen.grid)
    fast = ExactLikelihood(scene, seen, basis.select(np.maximum(abs(basis.kx), abs(basis.ky)) < 15))
    changes = {
        "mass.0.einstein_radius": 1.2004,
        "mass.1.gamma1": 0.0203,
        "source.0.radius": 0.1002,
        "lens_light.0.flux": 3.01e6,
        "exposures.0.noise.sigma1": 1.05,
    }
    for trial, spectrum in [
        (scene, scene.spectrum),
        (set_parameters(scene, changes), pk.PowerLawSpectrum(2e-6, -1.0)),
    ]:
        assert abs(fast(trial, spectrum) - reference.log_likelihood(trial, seen.image, spectrum)) < 0.025


@pytest.mark.parametrize(
    ("name", "expected"), [("ring", [0.4345, 0.3277, 0.1609]), ("quasar", [0.5428, 0.7361, 0.8164])]
)
def test_forecast_of_the_reference_scenes(data, pklens, tmp_path, name, expected):
    scene = data.parent / "scenes" / f"{name}.toml"
    if not scene.exists():
        pytest.skip("the reference scenes are not beside the data")
    assert pklens("forecast", scene, "--fixed-model", "--out", tmp_path).exit_code == 0
    bands = json.loads((tmp_path / "summary.json").read_text())["bands"]
    assert_allclose([band["sigma_ln_power"] for band in bands], expected, rtol=0.01)
