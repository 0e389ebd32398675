"""Saying in which block an exception arose."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from krylith.core.errors import KrylithError, OptionError


@dataclass(frozen=True)
class Blame:
    """Names a block of the component `title` in an exception, which stays the same object."""

    title: str
    noun: str = "block"

    def __call__(self, error: BaseException, block: int) -> None:
        place = f"{self.title}, {self.noun} {block}"
        if isinstance(error, OptionError) or not isinstance(error, Exception):
            return
        if isinstance(error, KrylithError):
            error.locate(place)
            # Tells `bind` that the message has its title.
            vars(error).setdefault("component", self.title)
        else:
            error.add_note(f"In {place}.")

    @contextmanager
    def on(self, block: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self(error, block)
            raise
