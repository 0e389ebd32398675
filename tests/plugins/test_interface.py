"""The compiled interface: what it consists of, and the check of its version."""

import hashlib
import os
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from krylith.core import interface

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "plugins.md"
PUBLIC = set(re.findall(r"^\| `krylith\.(\w+\.[\w.]+)` \|", MANUAL.read_text("utf-8"), re.M))
#: These compile into the plugin, so that a change in them cannot break one that is built.
INLINE = {"core.scalars", "core.simd", "mat.kernels.accumulator"}
#: For each version, a digest of the declarations that compiled plugins depend on.
DIGESTS = {1: "c305a97d67662a87", 2: "49c60cd716c9d281"}


def declarations(module):
    package, name = module.rsplit(".", 1)
    return (files(f"krylith.{package}") / f"{name}.pxd").read_text("utf-8")


def with_what_they_cimport(modules):
    found = {
        other
        for module in modules
        for other in re.findall(r"^from krylith\.(\S+) cimport", declarations(module), re.M)
    }
    return modules if found <= modules else with_what_they_cimport(modules | found)


def test_a_change_to_the_declarations_raises_the_version():
    text = "".join(map(declarations, sorted(with_what_they_cimport(PUBLIC) - INLINE)))
    code = re.sub(r'(?s:""".*?""")|#.*|\s', "", text)
    assert hashlib.sha256(code.encode()).hexdigest()[:16] == DIGESTS[interface.VERSION]


def test_a_plugin_for_another_version_is_refused_before_it_runs(tmp_path):
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    # The declarations of a later krylith, in which every component is larger.
    later = interface.VERSION + 1
    for module in with_what_they_cimport({"pc.base"}):
        path = tmp_path.joinpath("include", "krylith", *module.split(".")).with_suffix(".pxd")
        path.parent.mkdir(parents=True, exist_ok=True)
        for folder in path.parents[:2]:
            (folder / "__init__.pxd").touch()
        text = re.sub(r'(INTERFACE_VERSION" = )\d+', rf"\g<1>{later}", declarations(module))
        path.write_text(
            text.replace("cdef dict __dict__", "cdef dict __dict__\n    cdef int[9] more")
        )
    (tmp_path / "stale.pyx").write_text(
        "from krylith.pc.base cimport PC\nprint('it ran')\ncdef class Stale(PC):\n    pass\n"
    )
    metadata = tmp_path / "stale_kit-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: stale_kit\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[krylith.pc]\nstale = stale:Stale\n")

    def python(*arguments):
        command, environment = [sys.executable, *arguments], os.environ | {"CFLAGS": "-O0"}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    build = (
        "from setuptools import setup; from Cython.Build import cythonize; "
        "setup(packages=[], ext_modules=cythonize('stale.pyx', include_path=['include']))"
    )
    built = python("-c", build, "build_ext", "--inplace")
    assert built.returncode == 0, built.stderr

    chosen = python("-m", "krylith", "solve", "poisson2d:4", "-pc", "stale")
    imported = python("-c", "import stale")
    assert (chosen.returncode, imported.returncode) == (2, 1)
    assert "distribution stale_kit" in chosen.stderr
    for ended in (chosen, imported):
        assert f"compiled for version {later} of krylith's Cython interface" in ended.stderr
        assert "it ran" not in ended.stdout
