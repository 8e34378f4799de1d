"""One image counts once in a sample, however its copy was made."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pklens_nb as pk
from pklens_nb.analysis.samples import sample_of
from pklens_nb.scene.cosmology import Distances


@pytest.fixture(scope="module")
def lens():
    """A saved result with no checksum, so that only its pixels can tell."""
    saved = pk.load(Path(__file__).parent / "format_2")
    return replace(saved, checks=(), record={}, distances=Distances(0.3, 1.0))


def copy_of(lens, pixels=np.array, place=np.array, hidden=np.s_[:0]):
    """The lens with its `pixels` changed, some `hidden`, and all its arrays put in another `place`."""
    image = lens.images[0]
    used = image.used.copy()
    used[hidden] = False
    values = place(pixels(image.observation.image))
    seen = pk.Observation(image=values, rms=1.0, psf=image.observation.psf, grid=pk.Grid(values.shape, 0.1))
    return replace(lens, images=(replace(image, observation=seen, used=place(used), arcs=place(image.arcs)),))


def left_out(**lenses):
    return sample_of(lenses, None, 5).left_out


@pytest.mark.parametrize(
    "change",
    [
        {"place": lambda array: array[1:, :-1]},
        {"place": np.fliplr},
        {"place": np.rot90},
        {"pixels": lambda image: 3.7e-4 * image + 12},
        {"pixels": lambda image: (image / 1.3 + 500).astype(np.float32), "place": lambda array: array.T[2:]},
        {"hidden": np.s_[:, :20]},
        {"hidden": np.s_[20:]},
    ],
)
def test_a_changed_copy_counts_once(lens, change):
    assert left_out(one=lens, copy=copy_of(lens, **change)) == {"copy": "its image is that of one"}


@pytest.mark.parametrize("peak", [5, 1e3, 1e7])
def test_other_exposures_of_one_scene_all_count(lens, peak):
    arcs = lens.images[0].arcs.clip(0)
    counts = np.random.default_rng(0).poisson(peak * arcs / arcs.max(), (20, *arcs.shape))
    exposures = {f"exposure {i}": copy_of(lens, lambda _, new=new: new) for i, new in enumerate(counts)}
    assert left_out(**exposures) == {}
