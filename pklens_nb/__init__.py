"""The dark matter substructure power spectrum from strong-lens images.

This file and _moved.py are written by hand; the rest is exported from the notebooks in nbs/. Names are
imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _moved  # noqa: F401 (it keeps released import paths working)

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.calibration import calibrate
    from .analysis.joint import combine
    from .analysis.measure import measure
    from .analysis.model_fits import fit_dark_matter
    from .analysis.result import Result
    from .analysis.workers import local_workers
    from .app.survey import survey
    from .fitting.options import FitOptions
    from .io import datasets
    from .io.archive import load, load_survey
    from .io.coolest import LensModel, read_coolest, write_coolest
    from .io.images import read_observation
    from .io.lens_file import read_lens
    from .io.lenstronomy_models import from_lenstronomy, to_lenstronomy
    from .io.results import save
    from .io.scene_file import read_scene
    from .scene.basics import InputError
    from .scene.cosmology import Distances
    from .scene.grid import Grid
    from .scene.light import Sersic
    from .scene.mass import SIE, Multipole, PowerLaw, PseudoJaffe, Shear
    from .scene.model import Bands, Exposure, Scene, paper_scene
    from .scene.nfw import TruncatedNFW
    from .scene.noise import Noise
    from .scene.observation import Observation
    from .scene.psf import GaussianPSF, ImagePSF, MoffatPSF
    from .scene.quasar import PointImage, Quasar
    from .theory.dark_matter import DarkMatter
    from .theory.fisher import forecast
    from .theory.halos import HaloSpectrum
    from .theory.inference import fit_scene, sample_exact
    from .theory.instruments import INSTRUMENTS, nanomaggies
    from .theory.mocks import simulate
    from .theory.priors import LogUniform, Normal, Uniform
    from .theory.sample_planning import lenses_needed, rank_lenses
    from .theory.spectra import BandedSpectrum, PowerLawSpectrum, TabulatedSpectrum, WhiteSpectrum
    from .theory.variability import DampedRandomWalk

__all__ = [
    "BandedSpectrum",
    "Bands",
    "DampedRandomWalk",
    "DarkMatter",
    "Distances",
    "Exposure",
    "FitOptions",
    "GaussianPSF",
    "Grid",
    "HaloSpectrum",
    "INSTRUMENTS",
    "ImagePSF",
    "InputError",
    "LensModel",
    "LogUniform",
    "MoffatPSF",
    "Multipole",
    "Noise",
    "Normal",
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
    "TruncatedNFW",
    "Uniform",
    "WhiteSpectrum",
    "calibrate",
    "combine",
    "datasets",
    "fit_dark_matter",
    "fit_scene",
    "forecast",
    "from_lenstronomy",
    "lenses_needed",
    "load",
    "load_survey",
    "local_workers",
    "measure",
    "nanomaggies",
    "paper_scene",
    "rank_lenses",
    "read_coolest",
    "read_lens",
    "read_observation",
    "read_scene",
    "sample_exact",
    "save",
    "simulate",
    "survey",
    "to_lenstronomy",
    "write_coolest",
]

_HOMES = {
    "analysis.calibration": ("calibrate",),
    "analysis.joint": ("combine",),
    "analysis.measure": ("measure",),
    "analysis.model_fits": ("fit_dark_matter",),
    "fitting.options": ("FitOptions",),
    "analysis.result": ("Result",),
    "analysis.workers": ("local_workers",),
    "app.survey": ("survey",),
    "io.archive": ("load", "load_survey"),
    "io.coolest": ("LensModel", "read_coolest", "write_coolest"),
    "io.images": ("read_observation",),
    "io.lens_file": ("read_lens",),
    "io.lenstronomy_models": ("from_lenstronomy", "to_lenstronomy"),
    "io.results": ("save",),
    "io.scene_file": ("read_scene",),
    "scene.basics": ("InputError",),
    "scene.cosmology": ("Distances",),
    "scene.grid": ("Grid",),
    "scene.light": ("Sersic",),
    "scene.mass": ("SIE", "Multipole", "PowerLaw", "PseudoJaffe", "Shear"),
    "scene.model": ("Bands", "Exposure", "Scene", "paper_scene"),
    "scene.nfw": ("TruncatedNFW",),
    "scene.noise": ("Noise",),
    "scene.observation": ("Observation",),
    "scene.psf": ("GaussianPSF", "ImagePSF", "MoffatPSF"),
    "scene.quasar": ("PointImage", "Quasar"),
    "theory.dark_matter": ("DarkMatter",),
    "theory.fisher": ("forecast",),
    "theory.halos": ("HaloSpectrum",),
    "theory.inference": ("fit_scene", "sample_exact"),
    "theory.instruments": ("INSTRUMENTS", "nanomaggies"),
    "theory.mocks": ("simulate",),
    "theory.priors": ("LogUniform", "Normal", "Uniform"),
    "theory.sample_planning": ("lenses_needed", "rank_lenses"),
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
