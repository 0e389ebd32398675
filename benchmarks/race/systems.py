"""Where the systems are, and which field each is from."""

import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from peers.environment import CACHE


def _supplied() -> dict[str, Path]:
    places = [Path(each) for each in os.environ.get("KRYLITH_DATA", "").split(os.pathsep) if each]
    files = [
        file
        for place in places
        for pattern in ("*/A.npz", "systems/*/A.npz")
        for file in sorted(place.glob(pattern))
    ]
    return {file.parent.name: file.parent.resolve() for file in files}


def _generated(name: str) -> Path:
    from race.generators import GENERATORS

    if name not in GENERATORS:
        raise SystemExit(f"There is no system {name}, in KRYLITH_DATA or among the generators.")
    folder = CACHE / "systems" / name
    if not (folder / "A.npz").exists():
        A, b = GENERATORS[name]()
        folder.mkdir(parents=True, exist_ok=True)
        np.save(folder / "b.npy", b)
        sparse.save_npz(folder / "draft.npz", sparse.csr_matrix(A), compressed=False)
        (folder / "draft.npz").replace(folder / "A.npz")
    return folder


def find(names: list[str]) -> list[Path]:
    """The folders of the named systems; by default, all in KRYLITH_DATA or else the generated.

    A name such as "maxwell:32" is another size of a system, and races only when asked for.
    """
    supplied = _supplied()
    if not (names := names or [name for name in supplied if ":" not in name]):
        from race.generators import GENERATORS

        names = list(GENERATORS)
    return [supplied.get(name) or _generated(name) for name in names]


@cache
def _fields() -> dict[str, str]:
    listed = tomllib.loads(Path(__file__).with_name("fields.toml").read_text("utf-8"))
    return {name: field for field, names in listed.items() for name in names.split()}


def describe(folder: Path) -> dict[str, Any]:
    with np.load(folder / "A.npz") as arrays:
        n = int(arrays["shape"][0])
    return {"system": folder.name, "field": _fields().get(folder.name, "other"), "n": n}
