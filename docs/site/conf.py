"""Sphinx's settings for ``make docs``. The pages are plain Markdown; plain_pages adapts them."""

import sys
from pathlib import Path

import variates

sys.path.insert(0, str(Path(__file__).parent))

project = "variates"
release = variates.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "plain_pages",
    "public_names",
]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes only: quotes stay as they are typed.

# In docstrings, a name in single backticks is a link if it is public, and else an argument.
default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "groupwise"
autodoc_mock_imports = ["dask"]
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # Arguments that share a description stay in one entry.
toc_object_entries_show_parents = "hide"
rst_prolog = """
.. |imports| replace::
   The examples assume ``import numpy as np``, ``from scipy import stats``
   and ``import variates as vr``.
"""

html_theme = "furo"
html_title = f"variates {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
