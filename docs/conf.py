"""Sphinx's settings. `sphinx-build docs build/manual` builds the manual and runs the tutorial."""

import esr_via_nmr

project, release = "esr_via_nmr", esr_via_nmr.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = [".ipynb_checkpoints"]

myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 300, True
nb_output_stderr = "warn"

default_role = "code"
add_module_names = False
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_google_docstring, napoleon_use_ivar, napoleon_use_rtype = False, True, False
napoleon_use_param = False  # Arguments that share a description stay together.

html_theme, html_title = "furo", f"{project} {release}"
html_show_copyright = False
html_static_path, html_css_files = ["style"], ["tables.css"]
