"""The version of the compiled interface, which each extension has checked as it loads."""

from krylith.core.errors import PluginError

#: INTERFACE_VERSION of component.pxd. While the two differ, krylith's own modules do not load.
VERSION = 2


def require(module: str, version: int) -> None:
    """Refuse an extension that was compiled with the .pxd files of another version."""
    if version != VERSION:
        raise PluginError(
            f"The extension module {module} was compiled for version {version} of krylith's "
            f"Cython interface, and this krylith has version {VERSION}. Build it again from a "
            "clean source folder: pip install --force-reinstall --no-deps --no-cache-dir FOLDER"
        )
