"""What the commands print. Nothing here reads its text as markup."""

import ctypes
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from krylith.display.text import json_text, printable


def remark(text: str) -> None:
    """Say something beside the result, on standard error."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json_text(value))


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    facts = list(facts)
    width = max((len(label) for label, _ in facts), default=0)
    for label, text in facts:
        print(printable(f"{label:{width}}  {text}".rstrip()))


def c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


@contextmanager
def diverted_stdout(divert: bool) -> Iterator[None]:
    """Send monitors and help to standard error, where standard output carries data.

    The descriptor is diverted too, since a plugin's library may print from C.
    """
    if not divert:
        yield
        return
    print(end="", flush=True)
    original = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        c_library().fflush(None)
        os.dup2(original, 1)
        os.close(original)
