"""emcee on a pool, and after a kill."""

import multiprocessing
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import pklens_nb as pk
from pklens_nb.scene.parameters import get_parameters
from pklens_nb.theory.priors import LogUniform, Normal

pytestmark = pytest.mark.filterwarnings("ignore:The chain has not converged")


def small_fit():
    exposure = pk.Exposure(
        grid=pk.Grid((20, 20), 0.18), psf=pk.GaussianPSF(0.25), sky=3000.0, rays_per_side=2
    )
    scene = replace(
        pk.paper_scene(quality=1e5),
        lens_light=[],
        exposures=[exposure],
        spectrum=pk.WhiteSpectrum(3e-5),
        bands=pk.Bands((1.5, 6), "periodic"),
    )
    return pk.fit_scene(
        scene,
        pk.simulate(scene, seed=1),
        fixed=[name for name in get_parameters(scene) if name != "mass.0.einstein_radius"],
    )


@pytest.fixture(scope="module")
def fit():
    return small_fit()


def test_a_pool_gives_the_serial_chain(fit):
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pooled = pk.sample_exact(fit, max_steps=50, pool=pool)
    assert np.allclose(pooled.samples.values, pk.sample_exact(fit, max_steps=50).samples.values, atol=0)


def test_a_killed_chain_resumes(fit, tmp_path):
    path = tmp_path / "chain.h5"
    code = f"import test_chains as t; t.pk.sample_exact(t.small_fit(), checkpoint={str(path)!r})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parent) as child:
        while not path.exists() and child.poll() is None:
            time.sleep(0.02)
        child.kill()
    with h5py.File(path) as file:
        saved = len(file["chain"]) - 1
    resumed = pk.sample_exact(fit, checkpoint=path)
    assert resumed.converged and resumed.steps > saved
    assert np.allclose(resumed.samples.values, pk.sample_exact(fit).samples.values, atol=0)


def test_priors_and_a_parametric_spectrum(fit):
    radius = fit.expansion.scene.mass[0].einstein_radius
    priors = {"spectrum.power": LogUniform(1e-7, 1e-3), "mass.0.einstein_radius": Normal(radius, 1e-5)}
    chain = pk.sample_exact(fit, spectrum=pk.WhiteSpectrum(1e-5), priors=priors)
    assert chain.converged and np.isclose(chain.samples["mass.0.einstein_radius"].std(), 1e-5, rtol=0.15)
    assert np.isclose(
        np.median(chain.samples["spectrum.power"]), fit.posterior.rows()[0]["median"], rtol=0.15
    )


def test_a_disagreement_is_reported(fit):
    samples = fit.posterior.samples
    wrong = replace(
        fit, posterior=replace(fit.posterior, samples=replace(samples, values=1.5 * samples.values))
    )
    assert "the linearised posterior is" in pk.sample_exact(wrong).warnings[0]
