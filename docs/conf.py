"""The manual as a searchable site: sphinx-build docs build/manual"""

import re
from pathlib import Path
from typing import Any

from scipy.sparse import linalg

import krylith

project, release = "krylith", krylith.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"krylith {release}", False
myst_heading_anchors = 4
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "groupwise"
autodoc_mock_imports = ["jax", "torch"]
autodoc_typehints = "none"
napoleon_google_docstring, napoleon_use_ivar, napoleon_use_rtype = False, True, False

_ROOT = Path(__file__).parents[1]
_TRAIT = re.compile(r"((?:^    #: .*\n)+)    (\w+) = (.*)", re.M)


def _adapt_page(app: Any, name: str, source: list[str]) -> None:
    """The README opens the site. Links to files outside this folder become plain text."""
    if name == "index":
        others = {page.stem for page in _ROOT.glob("docs/*.md")} - {name, *source[0].split()}
        source[0] = source[0].replace("OTHER PAGES", "\n".join(sorted(others)))
        readme = (_ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
        source[0] = readme.replace("](LICENSE)", "](../LICENSE)") + "\n" + source[0]
    source[0] = re.sub(r"\[([^\]]*)\]\(\.\./[^)]*\)", r"\1", source[0])


def _adapt_docstring(app: Any, kind: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    """Bars are norms and "sub_" is a prefix. A compiled class gets its documented traits."""
    lines[:] = [
        line if ">>>" in line else re.sub(r'(["-]\w+)_(?=[" ])', r"\1\\_", line) for line in lines
    ]
    lines[:] = [re.sub(r"(?<![`\w])(\|[^|`]+\|)", r"\\\1", line) for line in lines]
    for base in thing.__mro__ if kind == "class" else ():
        path = _ROOT.joinpath(*base.__module__.split(".")[1:]).with_suffix(".pyx")
        if base.__module__.startswith("krylith.") and path.is_file():
            body = path.read_text("utf-8").partition(f"cdef class {base.__name__}")[2]
            for comment, trait, default in _TRAIT.findall(body.partition("\ncdef class")[0]):
                text = " ".join(comment.replace("#:", "").split())
                lines += ["", f":ivar {trait}: {text} By default ``{default}``.", ""]


def _is_foreign(app: Any, kind: str, name: str, thing: Any, skip: bool, _: Any) -> bool:
    """krylith.scipy also passes SciPy's own names on."""
    return skip or thing is getattr(linalg, name, False)


def setup(app: Any) -> None:
    app.connect("source-read", _adapt_page)
    app.connect("autodoc-skip-member", _is_foreign)
    app.connect("autodoc-process-docstring", _adapt_docstring, priority=600)
