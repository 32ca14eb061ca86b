"""Sphinx settings. ``make docs`` builds the manual into build/docs."""

project = "lncg-fermion"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme_options = {"page_width": "1100px"}
