"""Builds the manual: ``sphinx-build -W docs docs/_build``. The vignettes are run, and shown with their output."""

import os
import shutil
from pathlib import Path

import mdlstats

project = "mdlstats"
release = mdlstats.__version__
copyright = "2026, the mdlstats developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "figures/*"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_execution_in_temp = True
nb_merge_streams = True
autosummary_generate = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False  # so that arguments which share a description stay on one line
napoleon_use_rtype = False

html_theme = "furo"
html_title = "mdlstats"
html_static_path = ["_static"]
html_css_files = ["manual.css"]

# A backend from the environment would replace the notebooks' own, and their figures would be lost.
os.environ.pop("MPLBACKEND", None)
# A progress bar would leave each of its frames on the page.
os.environ["TQDM_DISABLE"] = "1"

# Sphinx reads only below this folder.
_HERE = Path(__file__).parent
shutil.rmtree(_HERE / "vignettes", ignore_errors=True)
shutil.copytree(
    _HERE.parent / "vignettes", _HERE / "vignettes", ignore=shutil.ignore_patterns(".*", "*.toml")
)
