"""How Sphinx builds the manual's site. `make docs` runs it on the whole clone."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference
from sphinx.application import Sphinx

import aoi_gym

project = html_title = "aoi-gym"
release = aoi_gym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "docs/index"
include_patterns = ["docs/**.md", "docs/**.rst", "C*.md", "benchmarks/results/**.md"]
exclude_patterns = [".*", "node_modules", "runs", "site", "docs/README.md", "docs/package.md"]
myst_heading_anchors = 3  # the same as GitHub's

default_role = "code"  # docstrings mark code as Markdown does
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"
add_module_names = False
napoleon_use_ivar = True

html_theme = "furo"
html_copy_source = False
html_show_copyright = False

# Our classes have more members without an underscore, which only the package itself calls.
_FOR_USERS = {
    *("action_masks", "link", "problem", "render", "reset", "sources", "step", "weights"),
    *("P", "average_cost", "regret", "slots"),
    *("is_paper_link", "max_size", "min_size", "of_arrivals", "sizes", "without_costs"),
    *("in_state", "on", "predict", "save", "seed"),
    *("at", "figure", "hardness", "mistakes", "send_rate", "to_csv"),
    *("checkpoint_due", "make_env", "make_vec", "progress", "record", "record_result_of"),
    *("slots_used", "steps", "steps_used"),
}


def _is_left_out(app: Sphinx, owner: str, name: str, member: object, *_: object) -> bool | None:
    if owner == "module":  # `__all__` decides
        return None
    function = getattr(member, "fget", None) or getattr(member, "func", member)  # of a property
    home = getattr(function, "__module__", None) or ""
    if home.startswith("aoi_gym.problem"):  # every method of a problem is for users
        return name.startswith("_") or not function.__doc__
    return not (home.startswith("aoi_") and name in _FOR_USERS)


def _read_headings(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """An environment's docstring has Markdown headings, as Gymnasium's do."""
    text = re.sub(r"^## (.*)", r".. rubric:: \1\n", "\n".join(lines), flags=re.MULTILINE)
    lines[:] = text.split("\n")


def _open_pages_in_place(app: Sphinx, document: nodes.document) -> None:
    """Sphinx offers a linked file as a download, but the reports and the lesson should open."""
    for link in list(document.findall(download_reference)):
        if link["reftarget"].endswith(".html"):
            link.replace_self(nodes.reference("", link.astext(), refuri=link["reftarget"]))


def _set_tables_aside(app: Sphinx, document: nodes.document) -> None:
    """The published tables are linked to, but would swamp the navigation and the search."""
    if app.env.docname.startswith("benchmarks/"):
        app.env.metadata[app.env.docname].update(orphan=True, nosearch=True)


def _copy_pages(app: Sphinx) -> None:
    results, lesson = Path("benchmarks", "results"), Path("docs", "lesson.html")
    shutil.copytree(app.srcdir / results, app.outdir / results, dirs_exist_ok=True)
    (app.outdir / lesson).parent.mkdir(exist_ok=True)
    shutil.copy(app.srcdir / lesson, app.outdir / lesson)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _is_left_out)
    app.connect("autodoc-process-docstring", _read_headings)
    app.connect("doctree-read", _open_pages_in_place, priority=400)  # before downloads are copied
    app.connect("doctree-read", _set_tables_aside)
    app.connect("builder-inited", _copy_pages)
