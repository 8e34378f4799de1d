"""Many exposures of one filter, from the images to the saved result."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pklens_nb as pk


def test_like_exposures_are_stacked_and_each_is_still_shown(small_scene, quick):
    images = list(pk.simulate(replace(small_scene, exposures=small_scene.exposures * 5), seed=2))
    hole = images[2].grid.distance((0.9, 0.5)) < 0.2
    images[2] = replace(images[2], mask=hole)
    result = pk.measure(images, options=quick)
    assert result.verdict == "excess" and "stacks (1, 3, 5; 2, 4)" in " ".join(result.warnings)
    assert len(result.images) == len(result.record["blank_pixels"]) == 5
    assert result.images[0].used.sum() - result.images[2].used.sum() == hole.sum()
    for fitted in result.images:
        residual = ((fitted.observation.image - fitted.model) / fitted.observation.rms)[fitted.used]
        assert abs(np.std(residual) - 1) < 0.15


@pytest.mark.parametrize("clumpy", [True, False])
def test_dithered_exposures_give_the_true_power(small_scene, quick, clumpy, tmp_path):
    (exposure,) = small_scene.exposures
    centers = [(0.0, 0.0), *np.random.default_rng(3).uniform(-0.15, 0.15, (7, 2)).tolist()]
    grids = [replace(exposure.grid, center=tuple(center)) for center in centers]
    exposures = [replace(exposure, grid=grid, depth=1 / 8) for grid in grids]
    scene = replace(small_scene, exposures=exposures, spectrum=small_scene.spectrum if clumpy else None)
    images = [replace(seen, grid=exposure.grid) for seen in pk.simulate(scene, seed=4)]  # no dither is told
    result = pk.measure(images, options=quick, k_edges=(3, 24))
    assert result.converged and "fitted as stacks" in " ".join(result.warnings)
    (band,) = result.posterior.rows()
    if clumpy:
        error = (band["high68"] - band["low68"]) / 2
        assert result.verdict == "excess" and abs(band["median"] - scene.spectrum(10.0)) < 3 * error
    else:
        assert result.detection.p_value > 0.01

    pk.save(result, tmp_path / "result")
    for fitted, grid, seen in zip(pk.load(tmp_path / "result").images, grids, images, strict=True):
        own = fitted.observation
        places = grid.to_pixel(*own.grid.coordinates()[:, fitted.used])
        assert_allclose(places, np.rint(places), atol=0.1)
        columns, rows = np.rint(places).astype(int)
        assert_allclose(own.image[fitted.used], seen.image[rows, columns], rtol=1e-6)
        assert abs(np.std(((own.image - fitted.model) / own.rms)[fitted.used]) - 1) < 0.15
