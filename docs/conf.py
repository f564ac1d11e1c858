"""Settings for Sphinx. The pages are plain Markdown, which reads as well in the repository."""

import fastmes

project, release = "fastmes", fastmes.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 4
default_role = "code"
autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members, numpydoc_attributes_as_param_list = False, True


def with_links_from_here(app, path, page, content):
    """The README and the changelog are one folder up, and are included."""
    for old, new in {"](docs/": "](", "](CHANGELOG.md": "](changelog.md", "](CITATION": "](../CITATION"}.items():
        content[0] = content[0].replace(old, new)


def with_changelog_from_here(app, page, content):
    content[0] = content[0].replace("](../CHANGELOG.md", "](changelog.md")


def setup(app):
    app.connect("include-read", with_links_from_here)
    app.connect("source-read", with_changelog_from_here)
