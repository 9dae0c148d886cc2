"""Gives the site what the pages leave out so that they also read well in a repository browser."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

ROOT = Path(__file__).parents[2]
SOURCE_LINK = re.compile(r"^Source: \[.*\]\(\.\./(examples/\w+\.py)\)$", re.MULTILINE)


def front_page(contents: str) -> str:
    """The README, with a part of the sidebar for each section of index.md."""
    parts = ["```{include} ../README.md\n:relative-docs: docs/\n:relative-images:\n```"]
    for section in contents.split("\n## ")[1:]:
        caption = section.splitlines()[0]
        links = re.findall(r"\[(.*?)\]\((.*?)\.\w+\)", section)
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        parts.append(f"```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{entries}```")
    return "\n\n".join(parts)


def gallery(page: str) -> str:
    """Each link to a source becomes that source, folded."""
    for example in sorted(ROOT.glob("examples/*.py")):
        if f"examples/{example.name}" not in SOURCE_LINK.findall(page):
            logging.getLogger(__name__).warning(f"docs/examples.md lacks {example.name}.")
    return SOURCE_LINK.sub(
        r"<details><summary>Source: <code>\1</code></summary>\n\n"
        r"```{literalinclude} ../\1\n```\n\n</details>",
        page,
    )


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] = front_page(source[0])
    elif name == "examples":
        source[0] = gallery(source[0])


def untyped(app: Sphinx, kind: str, name: str, _: object, __: object, lines: list[str]) -> None:
    """Napoleon takes what precedes a property's first colon for its type, so give it none."""
    if kind == "property" and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt)
    app.connect("autodoc-process-docstring", untyped, priority=0)
