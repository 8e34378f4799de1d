"""Our scenes in lenstronomy's terms."""

import numpy as np
from lenstronomy.Data.imaging_data import ImageData
from lenstronomy.Data.psf import PSF
from lenstronomy.ImSim.image_linear_solve import ImageLinearFit
from lenstronomy.ImSim.image_model import ImageModel
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LightModel.light_model import LightModel
from lenstronomy.Util.param_util import phi_q2_ellipticity

import pklens_nb as pk


def _ellipse(part):
    e1, e2 = phi_q2_ellipticity(np.radians(part.angle), part.axis_ratio)
    return {"e1": e1, "e2": e2, "center_x": part.center[0], "center_y": part.center[1]}


def lens_model(mass):
    names, keywords = [], []
    for part in mass:
        if isinstance(part, pk.Shear):
            names.append("SHEAR")
            keywords.append({"gamma1": part.gamma1, "gamma2": part.gamma2})
        else:
            isothermal = isinstance(part, pk.SIE)
            names.append("SIE" if isothermal else "EPL")
            keywords.append(
                {"theta_E": part.einstein_radius, **_ellipse(part)}
                | ({} if isothermal else {"gamma": part.slope})
            )
    return LensModel(names), keywords


def _light_model(parts):
    # lenstronomy's amplitude is the brightness at the half-light radius.
    keywords = [
        {
            "amp": float(pk.Sersic(flux=p.flux, radius=p.radius, index=p.index).brightness(p.radius, 0)),
            "R_sersic": p.radius,
            "n_sersic": p.index,
            **_ellipse(p),
        }
        for p in parts
    ]
    return LightModel(["SERSIC_ELLIPSE"] * len(parts)), keywords


def image_data(grid, image=None, rms=None):
    x, y = grid.to_sky(0, 0)
    image = np.zeros(grid.shape) if image is None else image
    return ImageData(image, noise_map=rms, ra_at_xy_0=x, dec_at_xy_0=y, transform_pix2angle=grid.matrix)


def renderer(scene):
    """A function that gives lenstronomy's image of a scene with one exposure and a Gaussian PSF."""
    (exposure,) = scene.exposures
    (lens, mass), (source, behind), (galaxy, before) = (
        lens_model(scene.mass),
        _light_model(scene.source),
        _light_model(scene.lens_light),
    )
    psf = PSF("GAUSSIAN", fwhm=exposure.psf.fwhm, pixel_size=exposure.grid.pixel_scale, truncation=5)
    numerics = {"supersampling_factor": exposure.rays_per_side, "supersampling_convolution": True}
    model = ImageModel(image_data(exposure.grid), psf, lens, source, galaxy, kwargs_numerics=numerics)
    return lambda: model.image(mass, behind, before) + exposure.sky


def linear_inversion(observation, lens):
    """A function that gives one lenstronomy likelihood of a real image, with all amplitudes solved for."""
    model, mass = lens_model([lens, pk.Shear(gamma1=0.01)])
    sersic = {"amp": 1.0, "n_sersic": 2.0, "e1": 0.02, "e2": 0.0, "center_x": 0.0, "center_y": 0.0}
    behind = [
        sersic | {"R_sersic": 0.15},
        {"amp": 1.0, "n_max": 10, "beta": 0.1, "center_x": 0.0, "center_y": 0.0},
    ]
    before = [sersic | {"R_sersic": radius} for radius in (0.3, 1.5)]
    fit = ImageLinearFit(
        image_data(observation.grid, observation.image, observation.rms),
        PSF("PIXEL", kernel_point_source=observation.psf.image),
        model,
        LightModel(["SERSIC_ELLIPSE", "SHAPELETS"]),
        LightModel(["SERSIC_ELLIPSE"] * 2),
        kwargs_numerics={"supersampling_factor": 3},
    )
    return lambda: fit.likelihood_data_given_model(mass, behind, before)
