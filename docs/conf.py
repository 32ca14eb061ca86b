"""Sphinx settings. ``make docs`` builds the manual into build/docs, with no network.

Links in the pages and notebooks are written for the repository, where ``notebooks`` stands beside
``docs``. Sphinx reads one folder, so it gets a copy of the notebooks, and the links are adjusted.
"""

import re
import shutil
from pathlib import Path

project = "lncg-fermion"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The saved outputs are shown, and the tests run the notebooks.

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def copy_notebooks(app):
    copies = Path(app.srcdir, "notebooks")
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    (copies / ".gitignore").write_text("*\n")
    for path in Path(app.srcdir).parent.glob("notebooks/*.ipynb"):
        shutil.copy2(path, copies)


def adjust_links(app, name, source):
    source[0] = source[0].replace("](../notebooks/", "](notebooks/").replace("](../docs/", "](../")


def tidy_docstring(app, what, name, value, options, lines):
    """Link the sources, and leave out the types of attributes, as those of parameters are."""
    lines[:] = [line for line in lines if not line.startswith(":vartype")]
    link = r"`arXiv:\1 <https://arxiv.org/abs/\1>`__"
    lines[:] = [re.sub(r"arXiv:(\d{4}\.\d{4,5})", link, line) for line in lines]


def setup(app):
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", adjust_links)
    app.connect("autodoc-process-docstring", tidy_docstring)
