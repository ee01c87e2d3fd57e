"""Builds the manual: ``sphinx-build -W docs build/manual``, with udfast installed."""

import udfast

project = "udfast"
release = udfast.__version__
html_title = f"udfast {release}"
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give shapes, which say more
napoleon_google_docstring = False
napoleon_use_param = napoleon_use_rtype = False  # a shape is text, not a name to link
napoleon_custom_sections = [("Attributes", "params_style")]
