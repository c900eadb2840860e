"""Sphinx's settings for `make docs`. The README is the front page, and the tables of its manual are the navigation."""

import re
from pathlib import Path

from probrob_ros import __version__, api

DOCS = Path(__file__).parent
# A class's member is public if this page uses it as code.
PUBLIC = set(re.findall(r"[.`](\w+)", (DOCS / "library.md").read_text("utf-8")))

project, release = "probrob_ros", __version__
root_doc = "README"
include_patterns = ["*.md", "*.rst", "docs/*.md"]
exclude_patterns = [".*", "build", "install", "out"]  # only so that they are not walked
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes = False
default_role = "literal"

autodoc_default_options = {"members": True, "inherited-members": "tuple,str,Exception"}
autodoc_preserve_defaults = True
add_module_names = False
napoleon_use_ivar, napoleon_attr_annotations = True, False
autodoc_typehints = "none"  # NumPy's aliases expand beyond reading; the docstrings give the shapes
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_search_summary = False  # they need a web server
html_show_copyright = html_copy_source = html_use_index = html_domain_indices = False


def add_navigation(app, name, source):
    """Give the front page a table of contents for each of its tables, with the table's first heading as caption."""
    if name == root_doc:
        for caption, rows in re.findall(r"\n\| (.*?) \|.*\n((?:\|.*\n)+)", source[0].partition("\n## Manual")[2]):
            pages = "\n".join(f"{title} <{page}>" for title, page in re.findall(r"\[(.*?)\]\((.*?)\.\w+\)", rows))
            source[0] += f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{pages}\n```\n"


def skip_private_member(app, what, name, member, skip, options):
    """Keep the API reference from promising more than the library's page does. A class's docstring has its fields."""
    is_field = isinstance(member, api.Parameters) or (member.__doc__ or "").startswith("Alias for field")
    return skip or is_field or (what != "module" and name not in PUBLIC)


def is_parameter_set(thing):
    """Whether it is one of the library's classes of parameters."""
    return isinstance(thing, type) and api.Parameters in thing.__mro__[1:]


def shorten_signature(app, what, name, thing, options, signature, result):
    """A parameter set's own signature would spell out every set that it nests."""
    return ("(...)", None) if is_parameter_set(thing) else None


def list_parameters(app, what, name, thing, options, lines):
    """Give a parameter set's flat names instead."""
    if is_parameter_set(thing):
        lines += ["", f"It holds these :doc:`parameters <parameters>`: `{'`, `'.join(thing().specs())}`.", ""]


def setup(app):
    """Sphinx calls this."""
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_private_member)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", list_parameters)
