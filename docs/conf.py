"""The settings of the manual's site. ``make docs`` builds it, with no network."""

import logging
import sys
from pathlib import Path

import fdml_pl

sys.path.insert(0, str(Path(__file__).parents[1]))
logging.basicConfig()  # or the theme's styles turn on every library's INFO messages

project, release = "fdml_pl", fdml_pl.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "docs.tools.links",
    "docs.tools.mathml",
    "docs.tools.reference",
]
exclude_patterns = ["tools"]
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # as on GitHub, so that $96 is a price

copybutton_selector = "div:not(.highlight-output, .sphx-glr-script-out) > div.highlight > pre"
copybutton_exclude = ".linenos, .gp, .go"  # the prompts and the output of a docstring's example

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most arguments take many forms, which their descriptions name
napoleon_use_ivar = True
napoleon_use_rtype = False
python_maximum_signature_line_length = 90

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "docs.tools.links.place_in_index",
    "run_stale_examples": True,  # their output depends on the package too
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "capture_repr": ("_repr_html_", "__repr__"),
    "ignore_repr_types": r"matplotlib\.",
    "reference_url": {},
}

html_theme, html_title = "furo", "fdml_pl"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_search_scorer = str(Path(__file__).parent / "tools" / "scorer.js")
html_show_copyright = html_show_sourcelink = False
