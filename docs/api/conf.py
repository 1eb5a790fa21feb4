"""The API reference: `sphinx-build -W docs/api build/api`."""

project = "roughdist"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
html_theme_options = {"page_width": "1100px", "sidebar_width": "260px"}
html_sidebars = {"**": ["localtoc.html", "searchfield.html"]}
