"""Where the built-in components are. setup.py makes the entry points from the same tables."""

from importlib import import_module

#: Each has a table COMPONENTS: by group, then by name, the "module:Class" within the package.
PACKAGES = (
    "krylith.ksp",
    "krylith.mat",
    "krylith.mat.ordering",
    "krylith.pc",
    "krylith.pc.auto",
    "krylith.pc.block",
    "krylith.pc.direct",
    "krylith.pc.domain",
    "krylith.pc.incomplete",
    "krylith.pc.multigrid",
    "krylith.pc.multilevel",
    "krylith.pc.relaxation",
)


def targets() -> dict[tuple[str, str], str]:
    """The "module:Class" of each built-in component, by group and name. None is imported."""
    return {
        (group, name): f"{package}.{target}"
        for package in PACKAGES
        for group, table in import_module(package).COMPONENTS.items()
        for name, target in table.items()
    }
