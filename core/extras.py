"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager

from krylith.core.errors import PluginError


@contextmanager
def needing(package: str, user: str) -> Iterator[None]:
    """A context for the imports of a package that may be absent."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise PluginError(f"{user} needs {package}: pip install {package}. ({error})") from error
