"""The manual as a searchable site: sphinx-build docs build/manual"""

import re
import sys
from pathlib import Path
from typing import Any

import krylith

_ROOT = Path(__file__).parents[1]
sys.path.append(str(_ROOT / "docs"))

project, release = "krylith", krylith.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docstrings"]
html_theme, html_title, html_show_copyright = "furo", f"krylith {release}", False
myst_heading_anchors = 4
default_role, smartquotes = "py:obj", False
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_mock_imports = ["jax", "pytest", "torch"]
autodoc_typehints = "none"
napoleon_google_docstring, napoleon_use_param, napoleon_use_rtype = False, False, False


def _adapt_page(app: Any, name: str, source: list[str]) -> None:
    """The README opens the site, less its table of the pages, which the sidebar replaces."""
    if name == "index":
        readme = (_ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
        readme = re.sub(r"(?<=## Manual\n\n)(\|.*\n)+", "", readme)
        source[0] = readme.replace("](LICENSE)", "](../LICENSE)") + "\n" + source[0]
    # Links to files outside this folder become plain text.
    source[0] = re.sub(r"\[([^\]]*)\]\(\.\./[^)]*\)", r"\1", source[0])


def setup(app: Any) -> None:
    app.connect("source-read", _adapt_page)
