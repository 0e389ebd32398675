"""Recompute the tables of Weber's thesis (1988), and print them beside the published figures.

CG starts from zero and stops at ||r|| < 1e-6, unless a table names other bounds. Pairs are
plain / modified factorizations. The index sets are whole diagonals: (0) has the offsets 1 and m,
(k) adds m - 1 to m - k, and (1+) is (1) with the offset 2. A star marks a count that is off by
more than 2 and more than 10%, or a condition number that is off by more than 0.2 and 2%.

The sm problems have the thesis's right-hand side. The others get a seeded random one, since theirs
is not given. Its tables of times, and its sm matrices with c = 1, are left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

import krylith
from krylith import gallery

MATRICES = {f"mod{m * m}": gallery.weber_mod(m) for m in (10, 15, 20, 25, 30, 40)}
MATRICES |= {f"sm{m * m}": gallery.weber_sm(m) for m in (7, 15, 31)}
MATRICES |= {f"msm{m * m}": gallery.weber_msm(m) for m in (10, 15)}
MATRICES |= {f"alm{m * m},{a}": gallery.weber_alm(m, a) for m in (3, 4, 10) for a in range(5)}
MATRICES["toeplitz"] = gallery.weber_toeplitz()

SETS = ("0", "1", "1+", "2", "3", "4")
# Tables 2, 3 and 5: kappa(A), CG's count, and a pair of counts for each of SETS.
COUNTS = {
    "mod100": (48, 31, [(12, 12), (9, 9), (), (), (7, 7)]),
    "mod225": (None, 45, [(17, 16), (11, 11), (), (), (8, 9)]),
    "mod400": (178, 59, [(21, 18), (14, 13), (), (11, 10), (10, 10), (10, 9)]),
    "mod625": (273, 72, [(24, 20)]),
    "mod900": (389, 86, [(30, 22)]),
    "mod1600": (681, 124, [(42, 28), (27, 20), (27, 20), (22, 18), (20, 16)]),
    "sm49": (25, 24, [(5, 4), (3, 2), (3, 2), (2, 2), (2, 2)]),
    "sm225": (102, 64, [(7, 6), (4, 3), (4, 3), (3, 3), (3, 3)]),
    "sm961": (409, 138, [(13, 9), (6, 4), (), (5, 4), (5, 4)]),
    "msm100": (None, 11, [(3, 3), (2, 2), (), (), (2, 2)]),
    "msm225": (None, 14, [(3, 3), (2, 2), (), (), (2, 2)]),
    "alm9,0": (5.8, 5, [(5, 5)]),
    "alm9,1": (35, 9, [(6, 5)]),
    "alm9,2": (466, 10, [(5, 5)]),
    "alm9,3": (7.1e3, 12, [(6, 5)]),
    "alm16,0": (9.5, 9, [(7, 7)]),
    "alm16,1": (92, 18, [(7, 7)]),
    "alm16,2": (2.1e3, 21, [(7, 7)]),
    "alm16,3": (5.5e4, 26, [(7, 7)]),
    "alm16,4": (1.5e6, 30, [(7, 7)]),
    "alm100,1": (2.6e3, 83, [(12, 13), (8, 9), (), (), (7, 7)]),
    "alm100,2": (3.4e5, 214, [(13, 14), (8, 9), (), (), (7, 7)]),
    "alm100,3": (5.1e7, 525, [(13, 15), (8, 9), (), (), (7, 7)]),
    "alm100,4": (8.1e9, 1233, [(13, 19), (8, 9), (), (), (7, 7)]),
}
BOUNDS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
# Table 1: CG's counts for each of BOUNDS.
PLAIN = {
    "mod100": (24, 31, 35, 38, 41),
    "mod400": (47, 59, 69, 77, 85),
    "sm49": (17, 24, 33, 37, 38),
    "sm225": (44, 64, 81, 101, 119),
}
# The rest of it: the pair of condition numbers after preconditioning, and the pairs of counts.
PRECONDITIONED = {
    ("mod100", "0"): [(5.1, 3.0), (9, 9), (12, 12), (15, 15), (18, 18), (20, 21)],
    ("mod100", "1"): [(2.4, 1.9), (7, 7), (9, 9), (10, 11), (12, 13), (14, 15)],
    ("mod100", "3"): [(1.7, 1.4), (5, 5), (7, 7), (8, 9), (9, 10), (11, 11)],
    ("mod400", "0"): [(16.5, 5.9), (15, 14), (21, 18), (25, 22), (28, 26), (33, 30)],
    ("mod400", "1"): [(6.7, 3.4), (10, 10), (14, 13), (17, 16), (19, 19), (21, 21)],
    ("mod400", "3"): [(3.9, 2.3), (7, 7), (10, 10), (12, 12), (15, 14), (17, 17)],
    ("sm49", "0"): [(1.1, 1.0), (3, 3), (5, 4), (6, 5), (7, 6), (9, 8)],
    ("sm49", "1"): [(1.0, 1.0), (2, 2), (3, 2), (3, 3), (4, 4), (4, 4)],
    ("sm49", "3"): [(1.0, 1.0), (2, 2), (2, 2), (3, 3), (4, 4), (4, 4)],
    ("sm225", "0"): [(1.7, 1.7), (5, 3), (7, 6), (10, 8), (12, 10), (14, 12)],
    ("sm225", "1"): [(1.0, 1.0), (3, 2), (4, 3), (5, 4), (6, 5), (7, 6)],
    ("sm225", "3"): [(1.0, 1.0), (2, 2), (3, 3), (4, 4), (5, 5), (6, 6)],
}
# Table 6: on the Toeplitz matrix, for index sets narrower than its own, the count of both
# factorizations and the mean of their condition numbers.
NARROW = {
    "8": (38, 337),
    "7,8": (38, 311),
    "5,6,7,8": (38, 274),
    "1,4,5,6,7,8": (32, 163),
    "1,2,3,7,8": (25, 114),
}


class Figure(NamedTuple):
    computed: float
    published: float
    tolerance: float

    @property
    def differs(self) -> bool:
        return abs(self.computed - self.published) > self.tolerance

    def __str__(self) -> str:
        return f"{self.computed:.3g} [{self.published:.3g}]{'*' if self.differs else ''}"


Row = tuple[str, list[list[Figure]]]


def right_hand_side(name: str) -> NDArray[np.float64]:
    A: csr_array = MATRICES[name]
    if not name.startswith("sm"):
        return np.random.default_rng(0).random(A.shape[0])
    m = round(A.shape[0] ** 0.5)
    squares = (np.arange(1, m + 1) / (m + 1)) ** 2
    return np.asarray(A @ np.add.outer(squares, squares).ravel())


def count(name: str, options: str, published: float, bound: float = 1e-6) -> Figure:
    options = f"-ksp cg -ksp_rtol 0 -ksp_atol {bound} {options}"
    result = krylith.solve(MATRICES[name], right_hand_side(name), options)
    return Figure(result.iterations, published, max(2, published / 10))


def condition(name: str, choices: list[str], published: float) -> Figure:
    kappa = np.mean([krylith.condition(MATRICES[name], options).kappa for options in choices])
    return Figure(float(kappa), published, max(0.2, published / 50))


def factorization(name: str, index_set: str, modified: int) -> str:
    m = round(MATRICES[name].shape[0] ** 0.5)
    offsets = [1, *[2] * index_set.endswith("+"), *range(m - int(index_set[0]), m + 1)]
    return f"-pc ilu -pc_diagonals {','.join(map(str, offsets))} -pc_modified {modified}"


def iteration_rows() -> Iterator[Row]:
    for name, (kappa, plain, pairs) in COUNTS.items():
        cells = [[condition(name, ["-pc none"], kappa)] if kappa else []]
        cells.append([count(name, "-pc none", plain)])
        for index_set, pair in zip(SETS, pairs, strict=False):
            cells.append(
                [count(name, factorization(name, index_set, w), n) for w, n in enumerate(pair)]
            )
        yield name, cells


def bound_rows() -> Iterator[Row]:
    for name, counts in PLAIN.items():
        yield (
            name,
            [[], *([count(name, "-pc none", *each)] for each in zip(counts, BOUNDS, strict=True))],
        )
    for (name, index_set), (kappas, *pairs) in PRECONDITIONED.items():
        both = [factorization(name, index_set, w) for w in (0, 1)]
        cells = [[condition(name, [both[w]], kappas[w]) for w in (0, 1)]]
        for pair, bound in zip(pairs, BOUNDS, strict=True):
            cells.append([count(name, both[w], int(pair[w]), bound) for w in (0, 1)])
        yield f"{name} ({index_set})", cells


def narrow_rows() -> Iterator[Row]:
    yield (
        "plain CG",
        [[count("toeplitz", "-pc none", 37)], [condition("toeplitz", ["-pc none"], 355)]],
    )
    for offsets, (published, kappa) in NARROW.items():
        plain = f"-pc ilu -pc_diagonals {offsets}"
        both = [plain, f"{plain} -pc_modified 1 -pc_lump_outside false"]
        counts = [count("toeplitz", options, published) for options in both]
        yield offsets, [counts, [condition("toeplitz", both, kappa)]]


def show(title: str, header: list[str], rows: Iterator[Row]) -> None:
    print(f"{title}: computed [published]\n")
    lines = [header, ["---"] * len(header)]
    for name, cells in rows:
        texts = [name, *(" / ".join(map(str, cell)) for cell in cells)]
        lines.append(texts + [""] * (len(header) - len(texts)))
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n")


if __name__ == "__main__":
    sets, bounds = [f"({each})" for each in SETS], [f"{bound:g}" for bound in BOUNDS]
    show("Iterations", ["matrix", "kappa(A)", "CG", *sets], iteration_rows())
    show("Iterations for several bounds", ["matrix", "kappa", *bounds], bound_rows())
    show("The Toeplitz matrix", ["offsets", "iterations", "kappa"], narrow_rows())
