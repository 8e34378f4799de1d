"""Scene files, spectra and lists of lenses mean the same however they were saved."""

from pathlib import Path

import pytest
from test_bad_input import SCENE

import pklens_nb as pk
from pklens_nb.io.lens_list import read_lens_list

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
