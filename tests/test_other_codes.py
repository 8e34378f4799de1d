"""Models go out to lenstronomy and COOLEST and come back; halos and telescopes match theirs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.cosmology import FlatwCDM, LambdaCDM, Planck15
from coolest.api.composable_models import ComposableLightModel, ComposableMassModel
from coolest.template.json import JSONSerializer
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LightModel.light_model import LightModel
from lenstronomy.SimulationAPI.ObservationConfig import JWST, Euclid, Roman
from numpy.testing import assert_allclose

import pklens_nb as pk
from pklens_nb.fitting.sky_noise import measure_noise
from pklens_nb.scene.mass import trace
from pklens_nb.theory.dark_matter import paint_halos
from pklens_nb.theory.fields import RandomField
from pklens_nb.theory.line_of_sight import projection_factors

X, Y = np.random.default_rng(0).uniform(-2, 2, (2, 200))
LENS = pk.PowerLaw(einstein_radius=1.1, slope=2.15, axis_ratio=0.65, angle=-70, center=(0.1, -0.05))
SATELLITE = pk.SIE(einstein_radius=0.1, axis_ratio=0.8, angle=20, center=(0.9, 1.2))
SHEAR = pk.Shear(gamma1=0.04, gamma2=-0.07)
MULTIPOLES = [pk.Multipole(order=m, radius=1.1, cos=0.01, sin=-0.02, center=(0.1, 0.0)) for m in (1, 3, 4)]
HALO = pk.PseudoJaffe(einstein_radius=0.05, truncation=0.3, center=(-1.0, 0.5))
NFW = pk.TruncatedNFW(mass=0.05, scale_radius=0.2, truncation=0.7, center=(0.6, -0.9))
LIGHT = [
    pk.Sersic(flux=30, radius=0.4, index=index, axis_ratio=0.6, angle=35, center=(0.2, 0.1))
    for index in (0.5, 4)
]


def brightness(profiles, x=X):
    return sum(part.brightness(x, Y) for part in profiles)


@pytest.mark.parametrize("mirror", [False, True])
def test_lenstronomy_round_trip(mirror):
    mass, sign = [LENS, SHEAR, SATELLITE, *MULTIPOLES, HALO, NFW], -1 if mirror else 1
    names, keywords = pk.to_lenstronomy(mass, mirror=mirror)
    x, y = LensModel(names).ray_shooting(sign * X, Y, keywords)
    assert_allclose(trace(mass, X, Y), [sign * x, y], atol=1e-6, rtol=0)
    assert_allclose(
        trace(pk.from_lenstronomy(names, keywords, mirror=mirror), X, Y), trace(mass, X, Y), atol=1e-12
    )

    names, keywords = pk.to_lenstronomy(LIGHT, mirror=mirror)
    assert_allclose(LightModel(names).surface_brightness(sign * X, Y, keywords), brightness(LIGHT), rtol=1e-6)
    assert_allclose(brightness(pk.from_lenstronomy(names, keywords, mirror=mirror)), brightness(LIGHT))


def test_other_lenstronomy_profiles():
    names = ["SIS", "SHEAR_GAMMA_PSI", "EPL_NUMBA", "MULTIPOLE"]
    keywords = [
        {"theta_E": 0.2, "center_x": 1.0, "center_y": 0.3},
        {"gamma_ext": 0.05, "psi_ext": 0.7},
        {"theta_E": 1.0, "gamma": 1.9, "e1": 0.1, "e2": -0.15},
        {"m": 1, "a_m": 0.02, "phi_m": 2.0},
    ]
    theirs = LensModel(names).ray_shooting(X, Y, keywords)
    assert_allclose(trace(pk.from_lenstronomy(names, keywords), X, Y), theirs, atol=1e-6, rtol=0)
    with pytest.raises(pk.InputError, match="EPL: the keyword 'gamma' is missing"):
        pk.from_lenstronomy(["EPL"], [{"theta_E": 1.0}])
    with pytest.raises(pk.InputError, match="did you mean 'center_x'"):
        pk.from_lenstronomy(["SIS"], [{"theta_E": 1.0, "centre_x": 0.4}])


@pytest.fixture
def coolest_file(tmp_path):
    model = pk.LensModel(
        (LENS, SHEAR, replace(LENS, einstein_radius=0.2)), LIGHT[:1], LIGHT[1:], pk.Distances(0.3, 1.2)
    )
    pk.write_coolest(tmp_path / "ours.json", model, pixel_scale=0.05)
    return tmp_path / "ours.json", model


def test_coolest_round_trip(coolest_file, tmp_path):
    path, model = coolest_file
    theirs = JSONSerializer(str(path.with_suffix("")), check_external_files=False).load(skip_jsonpickle=True)
    landing = ComposableMassModel(theirs, entity_selection=[0, 1]).ray_shooting(X, Y)
    assert_allclose(landing, trace(model.mass, X, Y), atol=1e-6, rtol=0)
    for entity, ours in [(0, model.lens_light), (2, model.source)]:
        image = ComposableLightModel(theirs, entity_selection=[entity]).evaluate_surface_brightness(X, Y)
        assert_allclose(image, 0.05**2 * brightness(ours), rtol=1e-6, atol=1e-30)  # theirs is per pixel

    JSONSerializer(str(tmp_path / "theirs"), obj=theirs, check_external_files=False).dump_simple()
    back = pk.read_coolest(tmp_path / "theirs.json")
    assert_allclose(trace(back.mass, X, Y), trace(model.mass, X, Y), atol=1e-12)
    assert_allclose(brightness(back.source), brightness(model.source))
    assert back.distances == model.distances and back.mass[0].einstein_radius == 1.1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"PEMD"', '"Chameleon"', "no profile here for Chameleon"),
        ('"value": 2.15', '"value": null', "PEMD: gamma must be a finite number"),
        ('"value": 1.1\n', '"value": 50\n', "too small for an Einstein radius of 50"),
        ('"value": -0.05', '"value": 100', "does not lie on the galaxy"),
        ('"lensing_entities"', '"things"', "not a COOLEST file"),
        ("{", "", "not valid JSON"),
    ],
)
def test_coolest_files_that_are_refused(coolest_file, pklens, files, old, new, cause):
    path, _ = coolest_file
    path.write_text(path.read_text().replace(old, new))
    outcome = pklens("measure", "image.fits", "--psf", "psf.fits", "--start", path, "--out", "out")
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_a_coolest_file_with_its_own_origin_cosmology_and_foreground(coolest_file):
    path, model = coolest_file
    content = json.loads(path.read_text())
    content["observation"]["pixels"] |= {"field_of_view_x": [-1, 3], "field_of_view_y": [-2.5, 1.5]}
    content["cosmology"]["H0"] = 50.0
    content["lensing_entities"].append(content["lensing_entities"][2] | {"redshift": 0.1})
    path.write_text(json.dumps(content))
    found = pk.read_coolest(path)
    ours, theirs = trace(found.mass, X - 1, Y + 0.5), trace(model.mass, X, Y)
    assert_allclose(found.source[0].brightness(*ours), model.source[0].brightness(*theirs), rtol=1e-8)
    assert (len(found.source), len(found.lens_light), found.distances.cosmology.H0.value) == (1, 2, 50)


def test_a_pixelated_source_can_be_skipped(coolest_file):
    path, model = coolest_file
    content = json.loads(path.read_text())
    content["lensing_entities"][2]["light_model"] = [{"type": "PixelatedRegularGrid", "parameters": {}}]
    path.write_text(json.dumps(content))
    with pytest.raises(pk.InputError, match="PixelatedRegularGrid"):
        pk.read_coolest(path)
    assert len(pk.read_coolest(path, light=False).mass) == len(model.mass)


@pytest.mark.parametrize("z", [0.2, 1.1])
def test_a_halo_on_the_line_of_sight(z):
    """Behind or before a main lens that deflects each ray by its position, f and g are exact."""
    halo = {"theta_E": 0.01, "center_x": 0.3, "center_y": -0.2}
    planes = {"multi_plane": True, "lens_redshift_list": [0.5, z], "z_source": 2.0, "cosmo": Planck15}
    landing = LensModel(["CONVERGENCE", "SIS"], **planes).ray_shooting(X, Y, [{"kappa": 1.0}, halo])
    f, g = projection_factors(pk.Distances(0.5, 2.0), np.array(z))
    assert_allclose(landing, -f / g * np.array(LensModel(["SIS"]).alpha(g * X, g * Y, [halo])), atol=2e-6)


def test_a_painted_halo_is_a_truncated_nfw():
    model, keywords = LensModel(["TNFW"]), [{"Rs": 0.1, "alpha_Rs": 1e-3, "r_trunc": 0.4}]
    mass = np.pi * 300 * model.alpha(300.0, 0.0, keywords)[0]
    halo = RandomField(paint_halos(np.array([[mass], [0.1], [4.0]]), np.array([0]), 1024, 0.02, None), 0.02)
    x = np.array([0.1, 0.3, 0.8])
    assert_allclose(halo.deflection(x, 0.0)[0], model.alpha(x, 0 * x, keywords)[0], rtol=0.015)


@pytest.mark.parametrize(
    ("name", "config"),
    [("euclid", Euclid.Euclid("VIS")), ("roman", Roman.Roman("F106")), ("jwst", JWST.JWST("F150W", "PIXEL"))],
)
def test_presets(name, config):
    ours, theirs = pk.INSTRUMENTS[name], config.kwargs_single_band()
    sky = theirs["sky_brightness"] + (name == "jwst") * 5 * np.log10(ours.pixel_scale)
    expected = [theirs[key] for key in ("pixel_scale", "seeing", "magnitude_zero_point", "read_noise")]
    if name == "jwst":  # theirs is for MJy/sr; an electron a second is PHOTMJSR over the gain
        expected[2] -= 2.5 * np.log10(2.30 / 2.05)
        expected[3] *= 0.494  # theirs is for two reads; STScI's for a ramp of 1000 s is this share of it
    assert_allclose(
        [ours.pixel_scale, ours.psf_fwhm, ours.zero_point, ours.read_noise, ours.sky],
        [*expected, sky],
        rtol=1e-3,
    )
    assert (ours.seconds, ours.frames) == (
        theirs["exposure_time"] * theirs["num_exposures"],
        theirs["num_exposures"],
    )


def test_the_hst_preset_has_the_noise_of_a_real_frame(data):
    """Drizzling moves noise between pixels and keeps its sum, which is what we compare."""
    seen, taken = pk.datasets.j0252().cutout((-3.0, 3.0), 2.0), pk.INSTRUMENTS["hst"].exposure()
    found = measure_noise(seen.image, seen.rms, seen.mask)
    real = found.scale * np.median(seen.rms) * np.sqrt(found.correlation.sum())
    assert_allclose(np.sqrt(taken.noise.variance(taken.depth * taken.sky)) / 2200, real, rtol=0.2)


@pytest.mark.parametrize("kind", ["PixelatedRegularGridPotential", "Chameleon"])
def test_no_mass_profile_is_dropped(coolest_file, kind):
    path, _ = coolest_file
    content = json.loads(path.read_text())
    content["lensing_entities"][0]["mass_model"].append({"type": kind, "parameters": {}})
    path.write_text(json.dumps(content))
    with pytest.raises(pk.InputError, match=f"ours.json.*no profile here for {kind}"):
        pk.read_coolest(path, light=False)


@pytest.mark.parametrize(
    "universe", [LambdaCDM(70, 0.3, 0.5), FlatwCDM(67.74, 0.3075, w0=-0.7, Tcmb0=2.725, m_nu=[0, 0, 0.06])]
)
def test_coolest_keeps_a_cosmology_that_it_cannot_hold(tmp_path, universe):
    distances = pk.Distances(0.3, 1.2, universe)
    with pytest.warns(UserWarning, match="only flat LambdaCDM"):
        pk.write_coolest(
            tmp_path / "a.json",
            pk.LensModel((pk.SIE(einstein_radius=1.0),), distances=distances),
            pixel_scale=0.05,
        )
    assert pk.read_coolest(tmp_path / "a.json").distances.critical_density == pytest.approx(
        distances.critical_density
    )
