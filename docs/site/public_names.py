"""Links the pages to the reference, and checks that the reference has every public name."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext.autodoc.mock import mock
from sphinx.util import logging

import variates

with mock(["dask"]):
    import variates.dask

PUBLIC = [
    f"{module.__name__}.{name}"
    for module in (variates, variates.kernels, variates.dask)
    for name in module.__all__
]


def link_names(app: Sphinx, page: nodes.document) -> None:
    """Code such as ``Norta``, ``Norta.given`` or ``vr.Pert(1, 2, 5)`` links to its entry."""
    for code in list(page.findall(nodes.literal)):
        name = code.astext().partition("(")[0].removeprefix("vr.").removeprefix("variates.")
        is_public = name.partition(".")[0] in [*variates.__all__, "dask"]
        if is_public and isinstance(code.parent, nodes.paragraph):
            link = addnodes.pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=f"variates.{name}"
            )
            code.replace_self(link)


def link_from_submodules(app: Sphinx, page: nodes.document) -> None:
    """Sphinx would look for `Norta` only in the module whose docstring names it."""
    for link in page.findall(addnodes.pending_xref):
        if link["refdomain"] == "py" and link["reftarget"].partition(".")[0] in variates.__all__:
            link["reftarget"] = f"variates.{link['reftarget']}"


def check_reference(app: Sphinx, env: BuildEnvironment) -> None:
    for name in PUBLIC:
        if name not in env.domains.python_domain.objects:
            logging.getLogger(__name__).warning(f"docs/reference lacks {name}.")


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", link_from_submodules)
    app.connect("env-check-consistency", check_reference)
