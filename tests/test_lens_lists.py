"""A list of lenses means the same in every format, with its units wherever they stand."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable
from frames import IMAGE

import pklens_nb as pk
from pklens_nb.io.lens_list import lens_arguments, read_lens_list

pytestmark = pytest.mark.usefixtures("clean_set")
HEAD, FILES = "name,image,noise,psf", "A,image.fits,noise.fits,psf.fits"


def only_lens(path):
    (row,), _ = read_lens_list(path)
    return lens_arguments(row, Path())["observations"][0]


def from_text(text):
    Path("list.csv").write_text(text, encoding="utf-8")
    return only_lens("list.csv")


@pytest.mark.parametrize("name", ["list.ecsv", "list.fits", "list.xml"])
def test_tables_that_describe_themselves(name):
    table = QTable(
        rows=[("SDSS J0000+0000", "image.fits", "noise.fits", "psf.fits")], names=HEAD.upper().split(",")
    )
    table["pixel_scale"], table["size"], table["mass"] = [50] * u.mas, [0.05] * u.arcmin, [3] * u.Msun
    table["z_lens"] = MaskedColumn([0.0], mask=[True])
    table["RA"], table["Dec"] = [43.19] * u.deg, [0.666 * 60] * u.arcmin
    table.write(name, format="votable" if name.endswith("xml") else None)
    seen = only_lens(name)
    assert (
        seen.name == "SDSS J0000+0000" and np.array_equal(seen.image, IMAGE[18:78, 22:82]) and not seen.notes
    )


def test_a_column_of_sky_coordinates():
    table = QTable({"name": ["A"], "image": ["image.fits"], "psf_fwhm": [0.1], "size": [3.0]})
    table["position"] = SkyCoord([43.19], [0.666], unit="deg")
    table.write("list.ecsv")
    assert np.array_equal(only_lens("list.ecsv").image, IMAGE[18:78, 22:82])


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD},pixel_scale\n,,,,arcsec\n{FILES},0.05",
        f"{HEAD},pixel_scale,mass\n-,-,-,-,[mas/pixel],Msun\n{FILES},50,3",
        f"{HEAD},pixel_scale\n#,,,,mas\n{FILES},50",
        f"{HEAD},Pixel scale (mas)\n{FILES},50",
        f"{HEAD},pixel_scale\n{FILES},0.05″",
        f'```csv\n{HEAD},note,pixel_scale\n{FILES},"two\nlines, and a ""quote""",0.05\n```',
        f"{HEAD},pixel_scale,note,note,z_lens_err,mask\n{FILES},0.05,seen twice,check,0.1,none",
    ],
)
def test_units_and_extra_columns(text):
    seen = from_text(text)
    assert np.isclose(seen.grid.pixel_scale, 0.05) and not seen.notes


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("ra,dec", "43.19010,0.66600"),
        ("RAJ2000,DEJ2000", "02:52:45.624,+00:39:57.6"),
        ("ra [hourangle],dec", "2.87934,0.666"),
    ],
)
def test_the_cut_is_centred_on_ra_and_dec(columns, cells):
    """0.0001° of RA is 7.2 pixels to the east, which is left."""
    assert np.array_equal(from_text(f"{HEAD},{columns},size\n{FILES},{cells},4").image, IMAGE[8:88, 5:85])


def test_a_position_without_a_wcs():
    fits.writeto("image.fits", IMAGE, overwrite=True)
    assert "were not used" in from_text(f"{HEAD},ra,dec,pixel_scale\n{FILES},43.19,0.666,0.05").notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEAD},size\n,,,,min\n{FILES},4", "line 3: size must be in arcsec"),
        (f"{HEAD},size,size\n{FILES},4,5", "two columns of the same name, size"),
        (f"{HEAD},ra\n{FILES},43.19", "both ra and dec"),
        (f"{HEAD},ra,dec\n{FILES},43.19,95", "is no RA and Dec"),
        (f"{HEAD},ra,dec\n{FILES},143.19,5", "is outside"),
        (f"{HEAD},exposure\n{FILES},2 000", "exposure must be a number"),
        (f"{HEAD},exposure\n{FILES},#DIV/0!", "line 2: exposure is neither a number nor a file"),
        (
            f'{HEAD},z_lens,exposure\n{FILES},"0,25",2.000',
            "exposure is '2.000', but the table's decimal mark is ','",
        ),
    ],
)
def test_lists_that_are_refused(text, cause):
    with pytest.raises(pk.InputError, match=cause):
        from_text(text)
