"""Scene files, spectra and lists of lenses mean the same however they were saved."""

from pathlib import Path

import pytest
from test_bad_input import SCENE

import pklens_nb as pk
from pklens_nb.io.lens_list import read_lens_list
from pklens_nb.io.tables import MAX_TABLE_ROWS
from pklens_nb.io.text import MAX_NESTING, MAX_TEXT_BYTES, read_json

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: ("# µ\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "capitals": lambda text: text.upper().encode(),
}
TABLES = SAVINGS | {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace("0.", "0,").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "a title row": lambda text: f"From my thesis,,\n{text}".encode(),
    "quotes": lambda text: "\n".join('"' + line.replace(",", '","') + '"' for line in text.split()).encode(),
}
pytestmark = pytest.mark.usefixtures("files")


@pytest.mark.parametrize("saving", SAVINGS)
def test_scene_file(saving):
    Path("clean.toml").write_text(SCENE)
    Path("saved.toml").write_bytes(SAVINGS[saving](SCENE))
    assert pk.read_scene("saved.toml") == pk.read_scene("clean.toml")


@pytest.mark.parametrize("saving", TABLES)
def test_tabulated_spectrum(saving):
    Path("power.csv").write_bytes(TABLES[saving]("k,power\n0.5,3e-6\n40,0.0000002\n"))
    Path("scene.toml").write_text(SCENE.replace('"white"\npower = 3e-6', '"table"\nfile = "power.csv"'))
    assert pk.read_scene("scene.toml").spectrum == pk.TabulatedSpectrum((0.5, 40), (3e-6, 2e-7))


@pytest.mark.parametrize("saving", TABLES)
def test_list_of_lenses(saving):
    Path("lenses.csv").write_bytes(TABLES[saving]("name,image,z_lens\nJ1+2,A.FITS,0.25\n"))
    ((row,), _) = read_lens_list("lenses.csv")
    assert (row["name"], row["image"], row["z_lens"].replace(",", ".")) == ("J1+2", "A.FITS", "0.25")


@pytest.mark.parametrize("rows", ['0.5,3e-6\n"1,400",2e-7', '"0,5",3e-6\n1.400,2e-7'])
def test_a_mark_for_thousands_is_not_read_as_a_decimal_one(rows):
    Path("power.csv").write_text(f"k,power\n{rows}")
    Path("scene.toml").write_text(SCENE.replace('"white"\npower = 3e-6', '"table"\nfile = "power.csv"'))
    with pytest.raises(pk.InputError, match="line 3: k is .*decimal mark"):
        pk.read_scene("scene.toml")


def names_in(content):
    Path("lenses.csv").write_bytes(content)
    return [row["name"] for row in read_lens_list("lenses.csv")[0]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["Müller", "Señor Núñez", "Œil d’Horus", "São João", "0252", "1e5", "NA"])
def test_a_name_is_kept_as_it_was_typed(name, encoding):
    assert names_in(f"name,image\r\n{name},a.fits\r\n".encode(encoding)) == [name]


def test_quotes_that_are_harmless():
    assert names_in(b'name,image\n# see,"below\n"A, the first" , "a.fits" \n5" ring,b.fits\n') == [
        "A, the first",
        '5" ring',
    ]


@pytest.mark.parametrize("last", [b"D,d.fits", b'"D",d.fits'])
def test_an_open_quote_does_not_swallow_lenses(last):
    with pytest.raises(pk.InputError, match="lenses.csv: line 3 has a quote"):
        names_in(b'name,image\nA,a.fits\n"B,b.fits\nC,c.fits\n' + last)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"My sample\nname;picture\nA;a.fits\n", "the nearest lacks image$"),
        (b"name,image\nSDSS J0252+0039\0,a.fits\n", "line 2 holds a NUL"),
        pytest.param(b"name,image\n" + b"word " * 5000, "line 2 is over 20,000 characters", id="long line"),
    ],
)
def test_a_list_is_refused_with_its_cause(content, cause):
    with pytest.raises(pk.InputError, match=cause):
        names_in(content)


def test_lines_are_counted_through_a_cell_of_several():
    with pytest.raises(pk.InputError, match="lines 2 and 5 have the same name"):
        names_in(b'name,image,note\nA,a.fits,"one\n\ntwo"\nA,b.fits,\n')


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("radius = 0.1", "radius = true", r"\[\[source\]\] 1: radius must be a number"),
        ("radius = 0.1", "radius = 0.1\ncenter = [1, 2, 3]", "center must be 2 items"),
        ("[2, 5, 10]", '[2, "5", 10]', r"\[bands\]: edges must be a list of"),
        ('"periodic"', '"periodc"', "basis must be 'guarded' or 'periodic', not 'periodc'"),
        ("pixel_scale = 0.1", "pixel_scale = 0.1\nmirrored = 1", r"\[image\]: mirrored must be"),
    ],
)
def test_a_value_of_the_wrong_type_is_named(old, new, cause):
    Path("scene.toml").write_text(SCENE.replace(old, new))
    with pytest.raises(pk.InputError, match=f"scene.toml: .*{cause}"):
        pk.read_scene("scene.toml")


@pytest.mark.parametrize("depth", [MAX_NESTING + 1, 5000, 50_000])
@pytest.mark.parametrize(
    ("read", "nested"),
    [
        (pk.read_scene, lambda n: "a = " + "[" * n + "]" * n),
        (pk.read_scene, lambda n: "a = " + "{a=" * n + "1" + "}" * n),
        (pk.read_lens, lambda n: "[priors]\n" + "lens." * n + "a = 1"),
        (pk.read_lens, lambda n: "[" + '"lens" . ' * n + "a]"),
        (pk.read_coolest, lambda n: "[" * n + "]" * n),
    ],
)
def test_deep_nesting_is_refused(read, nested, depth):
    Path("deep").write_text(nested(depth))
    with pytest.raises(pk.InputError, match=f"deep: .*nested more than {MAX_NESTING} deep"):
        read("deep")


def test_nesting_up_to_the_limit_is_read():
    Path("deep.json").write_text("[" * MAX_NESTING + "]" * MAX_NESTING)
    assert str(read_json("deep.json")).count("[") == MAX_NESTING


def test_a_huge_file_is_refused():
    with open("lenses.csv", "wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(pk.InputError, match="lenses.csv is over 50 MB"):
        read_lens_list("lenses.csv")


@pytest.mark.parametrize(
    ("columns", "rows", "cause"),
    [(0, MAX_TABLE_ROWS + 1, "200,001 rows, and the limit"), (1000, 10_000, "cells, and the limit")],
)
def test_a_huge_list_is_refused(columns, rows, cause):
    with pytest.raises(pk.InputError, match=cause):
        names_in(b"name,image" + b",note" * columns + b"\nA,a.fits" * rows)
