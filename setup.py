"""Build the extensions and list the entry points. All other metadata is in pyproject.toml.

KRYLITH_BUILD=checked adds bounds checks and the address and undefined-behaviour
sanitizers; KRYLITH_BUILD=serial leaves OpenMP out.
"""

import copy
import gc
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError, PlatformError

FOLDERS = {
    "krylith": "api",
    "krylith.core": "core",
    "krylith.mat": "mat",
    "krylith.pc": "pc",
    "krylith.ksp": "ksp",
}
MODE = os.environ.get("KRYLITH_BUILD", "")
CHECKED = MODE == "checked"
JOBS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
INCLUDE = Path("build/include")
GENERATED = Path("build/c-checked" if CHECKED else "build/c")
SHARED_UTILITIES = "krylith.core._cython_utilities"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "binding": False,
    "embedsignature": True,
    "auto_pickle": False,
    "annotation_typing": False,
}
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
OPTIMIZATION = ["-O0", "-g1", *SANITIZERS] if CHECKED else ["-O2", "-g0"]
# Each is used where the compiler takes it. None changes a finite result.
OPTIONAL_FLAGS = [
    "-ftree-vectorize",
    "-fvect-cost-model=dynamic",
    "-fno-math-errno",
    "-fcx-fortran-rules",
    "-fno-wrapv",
    "-fvisibility=hidden",
]
# Cython's inline shortcuts for Python objects lengthen the build, and no hot loop has any.
SHORTCUTS = [
    "USE_PYLONG_INTERNALS",
    "USE_PYLIST_INTERNALS",
    "USE_UNICODE_INTERNALS",
    "UNPACK_METHODS",
]
# Clang cannot copy a kernel for another instruction set as core/simd.h has GCC do. So a module
# with such kernels is compiled twice, and this picks one of the two at import.
NEEDS_COPIES = """
#if !defined(__clang__) || !defined(__x86_64__)
#error
#endif
int main(void) { return 0; }
"""
CALLS_KERNEL = re.compile(rb"krylith_(vectorized|with_octets)\(")
CHOOSER = """
#include <Python.h>
#include "krylith/core/simd.h"
PyObject *{0}_portably(void), *{0}_with_avx2(void);
PyMODINIT_FUNC PyInit_{1}(void) {{ return krylith_simd ? {0}_with_avx2() : {0}_portably(); }}
"""
COPIES = {"portably": [], "with_avx2": ["-mavx2", "-mfma"]}
# On Windows GCC does not align the stack for AVX (its bug 54412), so no move may rely on that.
UNALIGNED_MOVES = ["-Wa,-muse-unaligned-vector-move", "-DKRYLITH_UNALIGNED_MOVES"]
NEEDS_MINGW = (
    "Microsoft's compiler cannot build krylith. Install MinGW-w64, and put its gcc on the PATH."
)


def files(pattern: str) -> dict[str, Path]:
    """Map dotted names under krylith to the source files that match."""
    return {
        ".".join([package, *path.relative_to(folder).with_suffix("").parts]): path
        for package, folder in FOLDERS.items()
        for path in sorted(Path(folder).rglob(pattern))
    }


def packages() -> list[str]:
    return [name.removesuffix(".__init__") for name in files("__init__.py")]


def entry_points() -> dict[str, list[str]]:
    """The command, and the components that the packages declare in their tables."""
    points = {"console_scripts": ["krylith = krylith.cli:main"]}
    initializers = files("__init__.py")
    for package in runpy.run_path("core/builtin.py")["PACKAGES"]:
        tables = runpy.run_path(str(initializers[f"{package}.__init__"]))["COMPONENTS"]
        for group, table in tables.items():
            lines = [f"{name} = {package}.{target}" for name, target in table.items()]
            points.setdefault(f"krylith.{group}", []).extend(lines)
    return points


def stage_declarations() -> None:
    """Lay the .pxd files and headers out as they are installed, where cimport finds them."""
    for package in packages():
        marker = INCLUDE.joinpath(*package.split("."), "__init__.pxd")
        if not marker.exists():
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.touch()
    for name, path in [*files("*.pxd").items(), *files("*.h").items()]:
        staged = INCLUDE.joinpath(*name.split(".")).with_suffix(path.suffix)
        if not staged.exists() or staged.read_bytes() != path.read_bytes():
            shutil.copyfile(path, staged)


def extensions() -> list[Extension]:
    stage_declarations()
    # Largest first, so that no core idles at the end of the build.
    sources = sorted(files("*.pyx").items(), key=lambda item: -item[1].stat().st_size)
    modules = [Extension(name, [str(path)], include_dirs=[str(INCLUDE)]) for name, path in sources]
    modules.append(Extension(SHARED_UTILITIES, [str(GENERATED / "_cython_utilities.c")]))
    GENERATED.mkdir(parents=True, exist_ok=True)
    gc.set_threshold(200_000)  # Cython would spend a fifth of its time in the collector.
    return cythonize(
        modules,
        include_path=[str(INCLUDE)],
        build_dir=str(GENERATED),
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED_UTILITIES,
        nthreads=JOBS,
    )


class BuildExtensions(build_ext):
    """Compile in parallel, with the flags that this compiler takes."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or JOBS
        if sys.platform == "win32" and not self.compiler:
            if not shutil.which(os.environ.get("CC", "gcc").split()[0]):
                raise PlatformError(NEEDS_MINGW)
            self.compiler = "mingw32"

    def accepts(self, flags: list[str], program: str = "int main(void) { return 0; }") -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(program + "\n")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=flags)
            except (CompileError, LinkError):
                return False
        return True

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise PlatformError(NEEDS_MINGW)
        for_windows = self.compiler.compiler_type == "mingw32"
        program = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }"
        threaded = MODE != "serial" and self.accepts(["-fopenmp"], program)
        openmp = ["-fopenmp"] if threaded else []
        # Python's own flags may draw a warning, as conda's do from Clang.
        strict = ["-Werror"] if self.accepts(["-Werror"]) else []
        optional = [flag for flag in OPTIONAL_FLAGS if self.accepts([flag, *strict])]
        if for_windows:
            # The headers of Python 3.11 define this for Microsoft's compiler alone.
            self.compiler.define_macro("MS_WIN64", "")
            optional += UNALIGNED_MOVES if self.accepts(UNALIGNED_MOVES) else []
        self.needs_copies = not CHECKED and self.accepts([], NEEDS_COPIES)
        for extension in self.extensions:
            extension.define_macros += [(f"CYTHON_{name}", "0") for name in SHORTCUTS]
            extension.extra_compile_args += [*OPTIMIZATION, *optional, *openmp]
            extension.extra_link_args += [*openmp, *(SANITIZERS if CHECKED else [])]
        super().build_extensions()
        if for_windows:
            self.bundle_runtime()

    def bundle_runtime(self) -> None:
        """Copy the compiler's DLLs that the modules need: Python does not look on the PATH."""
        compiler = self.compiler.compiler_so[0]
        binaries = [Path(self.get_ext_fullpath(extension.name)) for extension in self.extensions]
        core = Path(self.get_ext_fullpath(SHARED_UTILITIES)).parent
        for binary in binaries:
            for name in map(bytes.decode, re.findall(rb"lib[\w-]+\.dll", binary.read_bytes())):
                if core / name not in binaries:
                    asked = [compiler, f"-print-file-name={name}"]
                    known = Path(subprocess.check_output(asked, text=True).strip())
                    beside = Path(shutil.which(compiler) or compiler).with_name(name)
                    if found := next(filter(Path.is_file, [beside, known]), None):
                        binaries.append(shutil.copyfile(found, core / name))

    def build_extension(self, extension: Extension) -> None:
        if self.needs_copies and CALLS_KERNEL.search(Path(extension.sources[0]).read_bytes()):
            extension = self.in_copies(extension)
        super().build_extension(extension)

    def in_copies(self, extension: Extension) -> Extension:
        """An extension that holds one copy of the module for each instruction set."""
        name, folder = extension.name.rpartition(".")[2], Path(self.build_temp, extension.name)
        whole, symbol = copy.deepcopy(extension), extension.name.replace(".", "__")
        for variant, flags in COPIES.items():
            # A Cython module defines these names for all to see. -fcommon merges the others.
            names = [
                (f"PyInit_{name}", f"{symbol}_{variant}"),
                (f"__pyx_module_is_main_{symbol}", f"{symbol}_is_main_{variant}"),
                ("__pyx_CommonTypesMetaclass_get_module", f"{symbol}_get_module_{variant}"),
            ]
            whole.extra_objects += self.compiler.compile(
                extension.sources,
                str(folder / variant),
                macros=extension.define_macros + names,
                include_dirs=extension.include_dirs,
                extra_postargs=[*extension.extra_compile_args, *flags, "-fcommon"],
            )
        (folder / "chooser.c").write_text(CHOOSER.format(symbol, name))
        whole.sources = [str(folder / "chooser.c")]
        return whole


if __name__ == "__main__":
    setup(
        packages=packages(),
        package_dir=FOLDERS,
        package_data={"": ["*.pxd", "*.pyi", "*.h", "py.typed"]},
        include_package_data=False,
        entry_points=entry_points(),
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildExtensions},
    )
