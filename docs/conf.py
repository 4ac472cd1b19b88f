"""Sphinx settings for the manual: `python3 start.py docs`.

The pages are plain Markdown, so that they can be read without the site. What only the site needs is added here: the
menu, from the links of index.md, and the API reference, from the public names.
"""

import inspect
import re
from importlib import import_module

from docutils.nodes import SkipNode
from docutils.utils.math.latex2mathml import tex2mathml

import kurtz

project = "kurtz"
author = "The kurtz authors"
release = kurtz.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
default_role = "literal"  # docstrings put code between single backticks
smartquotes = False  # so that a quoted value can be pasted into Python
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"kurtz {release}"
html_math_renderer = "mathml"  # browsers draw it themselves, so the site needs no network
html_static_path = ["math.css"]
html_show_copyright = False

PACKAGES = ("kurtz", "kurtz.ode", "kurtz.comparison", "kurtz.experiments", "kurtz.abm")
MESA_CLASSES = ("Community", "Needle", "Person")  # kurtz.abm imports these on first use, and has no __all__


def menu(index: str) -> str:
    """Return a hidden table of contents for each section of the index that lists pages."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption, _, body = section.partition("\n")
        items = "\n".join(re.findall(r"^- .*", body, re.MULTILINE))
        if pages := re.findall(r"\]\(([\w/-]+)\.md\)", items):
            trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]))
    return "\n\n".join(trees)


def reference() -> str:
    """Return the autodoc directives for the public functions and classes, each under the first package that has it."""
    parts, seen = [], set()
    for package in PACKAGES:
        module = import_module(package)
        parts.append(f"## {package}")
        names = MESA_CLASSES if package == "kurtz.abm" else module.__all__
        fresh = {name: getattr(module, name) for name in sorted(names) if name not in seen}
        seen.update(fresh)
        for name, value in sorted(fresh.items(), key=lambda item: inspect.isclass(item[1])):
            if inspect.isclass(value):
                parts.append(f"```{{eval-rst}}\n.. autoclass:: {package}.{name}\n   :members:\n   :undoc-members:\n```")
            elif callable(value):
                parts.append(f"```{{eval-rst}}\n.. autofunction:: {package}.{name}\n```")
    return "\n\n".join(parts)


def complete_page(app, name, source):
    if name == "index":
        source[0] += "\n" + menu(source[0])
    elif name == "api":
        source[0] += "\n" + reference()


def write_math(writer, node):
    mathml = tex2mathml(node.astext(), as_block=node.tagname == "math_block")
    writer.body.append(mathml)
    raise SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    app.add_css_file("math.css")
    app.connect("source-read", complete_page)
