"""Sphinx settings: the manual is the stored notebooks, rendered without running them."""

import json
import re

project = "pklens_nb"
copyright = "2026, pklens-nb contributors"
extensions = ["myst_nb"]
exclude_patterns = ["**/.ipynb_checkpoints"]
html_theme = "furo"
html_title = "pklens_nb"
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

# The reading order. Each section's pages are in its folder.
CONTENTS = {
    "Guides": ("1_tutorials", "1_j0252 2_own_data 3_filters 4_own_model 5_rxj1131 6_many_lenses 7_planning"),
    "Evidence": ("guides", "paper validation hst_mocks discrete_halos real_lenses slacs speed"),
    "Theory": (
        "2_theory",
        "spectra halos fields mocks residuals modes kernels engine likelihood bands posterior linearised "
        "fisher sensitivity priors chains exact spectrum_fits inference other_bases variability "
        "light_curves constraints compact null_tests line_of_sight dark_matter instruments sample_planning",
    ),
    "Real images": (
        "3_analysis",
        "lens_light sky_noise search source design psf_errors point_images frame fit modelling "
        "projection substructure systematics perturber checks display diagnostics result plots measure "
        "workers calibration members joint model_fits",
    ),
    "The scene": (
        "1_scene",
        "basics figures cosmology mass light grid psf noise observation camera solver quasar model parameters",
    ),
    "Files": (
        "4_io",
        "arrays noise_maps images text scene_file lens_file lens_list lenstronomy_models coolest "
        "output archive report results datasets workbench",
    ),
    "Command line": ("5_app", "survey commands cli"),
    "Reference": ("guides", "reference"),
}


def _for_readers(cell):
    """The cell without nbdev's directives, or None if it is not to be shown."""
    source = "".join(cell["source"])
    directives = re.findall(r"^#\| *(\w+)", source, flags=re.M) if cell["cell_type"] == "code" else []
    if {"hide", "default_exp"} & set(directives):
        return None
    plumbing = cell["cell_type"] == "code" and (
        source.startswith(("import ", "from ")) or "Markdown(" in source
    )
    if plumbing or {"export", "exporti"} & set(directives):
        cell["metadata"]["tags"] = ["hide-input"]
    cell["source"] = re.sub(r"^#\|.*\n?", "", source, flags=re.M) if directives else source
    return cell


def _prepare(app, name, source):
    notebook = json.loads(source[0])
    notebook["metadata"]["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    notebook["cells"] = list(filter(None, map(_for_readers, notebook["cells"])))
    for caption, (folder, pages) in CONTENTS.items() if name == "index" else ():
        entries = "\n".join(f"{folder}/{page}" for page in pages.split())
        tree = f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```"
        cell = {"cell_type": "markdown", "id": caption.replace(" ", "-"), "metadata": {}, "source": tree}
        notebook["cells"].append(cell)
    source[0] = json.dumps(notebook)


def setup(app):
    app.connect("source-read", _prepare)
