"""Sphinx's settings for `make html`. _site/gather.py collects the pages."""

import sys
from pathlib import Path

import reglib

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "reglib"
release = reglib.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",
    "gather",
    "reference",
]

# Read Markdown as GitHub does.
myst_enable_extensions = ["amsmath", "attrs_block", "dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False

nb_execution_mode = "off"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

default_role = "py:obj"
add_module_names = False
# Two packages export CrossValidation, which _site/reglib.rst shows once.
autodoc_default_options = {"members": True, "exclude-members": "CrossValidation"}
autodoc_inherit_docstrings = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
maximum_signature_line_length = 100
napoleon_custom_sections = [("Attributes", "params_style")]  # an entry may name several
napoleon_attr_annotations = False
napoleon_use_param = False

html_theme = "furo"
html_title = "reglib"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # a page opened from the disk may not fetch another
