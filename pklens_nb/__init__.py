"""The dark matter substructure power spectrum from strong-lens images.

This file is written by hand; every other module is exported from the notebooks in nbs/. Names are
imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.measure import measure
    from .analysis.modelling import FitOptions
    from .analysis.result import Result
    from .io import datasets
    from .io.archive import load
    from .io.images import read_observation
    from .io.lens_file import read_lens
    from .io.results import save
    from .io.scene_file import read_scene
    from .scene.basics import InputError
    from .scene.cosmology import Distances
    from .scene.grid import Grid
    from .scene.light import Sersic
    from .scene.mass import SIE, Multipole, PowerLaw, PseudoJaffe, Shear
    from .scene.model import Bands, Exposure, Scene, paper_scene
    from .scene.noise import Noise
    from .scene.observation import Observation
    from .scene.psf import GaussianPSF, ImagePSF, MoffatPSF
    from .scene.quasar import PointImage, Quasar
    from .theory.fisher import forecast
    from .theory.halos import HaloSpectrum
    from .theory.inference import fit_scene, sample_exact
    from .theory.mocks import simulate
    from .theory.spectra import BandedSpectrum, PowerLawSpectrum, TabulatedSpectrum, WhiteSpectrum
    from .theory.variability import DampedRandomWalk

__all__ = [
    "BandedSpectrum",
    "Bands",
    "DampedRandomWalk",
    "Distances",
    "Exposure",
    "FitOptions",
    "GaussianPSF",
    "Grid",
    "HaloSpectrum",
    "ImagePSF",
    "InputError",
    "MoffatPSF",
    "Multipole",
    "Noise",
    "Observation",
    "PointImage",
    "PowerLaw",
    "PowerLawSpectrum",
    "PseudoJaffe",
    "Quasar",
    "Result",
    "SIE",
    "Scene",
    "Sersic",
    "Shear",
    "TabulatedSpectrum",
    "WhiteSpectrum",
    "datasets",
    "fit_scene",
    "forecast",
    "load",
    "measure",
    "paper_scene",
    "read_lens",
    "read_observation",
    "read_scene",
    "sample_exact",
    "save",
    "simulate",
]

_HOMES = {
    "analysis.measure": ("measure",),
    "analysis.modelling": ("FitOptions",),
    "analysis.result": ("Result",),
    "io.archive": ("load",),
    "io.images": ("read_observation",),
    "io.lens_file": ("read_lens",),
    "io.results": ("save",),
    "io.scene_file": ("read_scene",),
    "scene.basics": ("InputError",),
    "scene.cosmology": ("Distances",),
    "scene.grid": ("Grid",),
    "scene.light": ("Sersic",),
    "scene.mass": ("SIE", "Multipole", "PowerLaw", "PseudoJaffe", "Shear"),
    "scene.model": ("Bands", "Exposure", "Scene", "paper_scene"),
    "scene.noise": ("Noise",),
    "scene.observation": ("Observation",),
    "scene.psf": ("GaussianPSF", "ImagePSF", "MoffatPSF"),
    "scene.quasar": ("PointImage", "Quasar"),
    "theory.fisher": ("forecast",),
    "theory.halos": ("HaloSpectrum",),
    "theory.inference": ("fit_scene", "sample_exact"),
    "theory.mocks": ("simulate",),
    "theory.spectra": ("BandedSpectrum", "PowerLawSpectrum", "TabulatedSpectrum", "WhiteSpectrum"),
    "theory.variability": ("DampedRandomWalk",),
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module(".io.datasets", __name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
