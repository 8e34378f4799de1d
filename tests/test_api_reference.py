"""The API reference: every public name, with the unit of each number and the shape of each array."""

import json
import re
import runpy
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

import pklens_nb as pk
from pklens_nb.theory.modes import periodic_basis

TOP = Path(__file__).parent.parent
API = runpy.run_path(str(TOP / "nbs" / "9_reference" / "_api.py"))
ENTRIES = {name: API["describe"](module, name) for module, name in API["public_names"]()}
VALUES = {f"{name}.{value.name}": value for name, entry in ENTRIES.items() for value in entry.values} | {
    f"{name}.{method.name}.{value.name}": value
    for name, entry in ENTRIES.items()
    for method in entry.methods
    for value in method.values
}
SCRIPT = "nbs/9_reference/_api.py"
UNITS = "nbs/9_reference/_units.toml"


def wanted(values, example):
    """The lines that _units.toml lacks, ready to paste."""
    tables = {}
    for value in values:
        tables.setdefault(value.scopes[0], []).append(f'{value.name} = "{example}"  # {value.type}')
    lines = [line for table, entries in tables.items() for line in (f'["{table}"]', *entries)]
    return "\n".join(
        [f"Fill these in and add them to {UNITS}, in the table of that name if it exists:", *lines]
    )


def test_every_promised_name_has_a_section():
    promised = {line.rpartition(".")[2] for line in (TOP / "tests" / "interface.txt").read_text().split()}
    # `datasets` is a module, whose functions have sections of their own.
    promised.remove("datasets")
    sections = re.findall(r"^### (\w+)", API["reference"](), flags=re.M)
    assert sorted(sections) == sorted(promised), (
        "Each name in tests/interface.txt must be in the __all__ of exactly one module, and the reverse. "
        "Use '#| export' for a public name and '#| exporti' for any other."
    )


def test_every_name_is_described():
    bare = [name for name, entry in ENTRIES.items() if not entry.about]
    assert not bare, f"Give {bare} a docstring; or, for a constant or alias, a line in OTHERS in {SCRIPT}."


def test_every_number_has_a_unit():
    missing = [
        value for value in VALUES.values() if value.is_numeric and not value.is_array and not value.unit
    ]
    if missing:
        pytest.fail(wanted(missing, "UNIT"), pytrace=False)


def test_every_array_has_a_unit_and_a_shape():
    missing = [value for value in VALUES.values() if value.is_array and ";" not in (value.unit or "")]
    if missing:
        pytest.fail(wanted(missing, "UNIT; (SHAPE)"), pytrace=False)


def test_no_entry_outlives_its_name():
    used = {(scope, value.name) for value in VALUES.values() for scope in (*value.scopes, "anywhere")}
    stale = [
        f"[{scope}] {name}"
        for scope, table in API["UNITS"].items()
        for name in table
        if (scope, name) not in used
    ]
    assert not stale, f"These name nothing public; remove them from {UNITS}: {stale}"


def test_the_units_are_those_that_the_code_converts_to():
    spellings = {"counts": "ct", "days": "d", "pixels": "pix", "M☉": "Msun", "Å": "AA", "²": "2"}
    compared = 0
    for name, value in VALUES.items():
        said = (value.unit or "").partition(";")[0]
        for word, symbol in spellings.items():
            said = said.replace(word, symbol)
        unit = u.Unit(said, parse_strict="silent")
        if value.converted_to and not isinstance(unit, u.UnrecognizedUnit):
            assert unit == u.Unit(value.converted_to), f"{name}: {UNITS} disagrees with @converts"
            compared += 1
    assert compared > 50


def samples():
    """Real arrays, and the lengths that the reference calls by name."""
    grid = pk.Grid((6, 8), 0.1)
    basis = periodic_basis(grid)
    x = np.linspace(0.1, 1, 7)
    arrays = {
        "Grid.coordinates.returns": grid.coordinates(),
        "Grid.distance.returns": grid.distance((0, 0)),
        "Noise.autocorrelation": pk.Noise(correlation=0.2).autocorrelation,
        "GaussianPSF.response.returns": pk.GaussianPSF(0.1).response(np.arange(8.0), np.arange(6.0), 0.1),
        "SIE.hessian.returns": pk.SIE(einstein_radius=1.0).hessian(x, x),
        "Sersic.gradient.returns": pk.Sersic(flux=1.0, radius=1.0).gradient(x, x),
        "FourierBasis.k": basis.k,
        "FourierBasis.cell": basis.cell,
        "FourierBasis.deflection.returns": basis.deflection(x, x),
        "FourierBasis.covariance.returns": basis.covariance(pk.WhiteSpectrum(1e-6)),
    }
    result = pk.load(TOP / "tests" / "format_1")
    model = result.band_model()
    lengths = {"rows": 6, "columns": 8, "points": 7, "shape of x": 7, "modes": basis.size}
    yield from ((name, array, lengths | {"modes / 2": basis.size // 2}) for name, array in arrays.items())
    lengths = {"modes": result.likelihood.basis.size, "eigenmodes": result.likelihood.data.size}
    yield "Likelihood.response", result.likelihood.response, lengths
    yield "Likelihood.noise", result.likelihood.noise, lengths
    yield "BandModel.templates", model.templates, lengths | {"bands": len(model.limits)}


def test_shapes_are_those_of_real_arrays():
    for name, array, lengths in samples():
        axes = VALUES[name].unit.partition("; ")[2].strip("(,)").split(", ")
        assert array.shape == tuple(lengths.get(axis) or int(axis) for axis in axes), name


def test_the_notation_table_names_real_code():
    cells = json.loads((TOP / "nbs" / "9_reference" / "notation.ipynb").read_text())["cells"]
    named = set(re.findall(r"`(\w+(?:\.\w+)?)`", "".join(line for cell in cells for line in cell["source"])))
    methods = {f"{name}.{method.name}" for name, entry in ENTRIES.items() for method in entry.methods}
    assert named - {*ENTRIES, *VALUES, *methods} == {"x", "y"}
