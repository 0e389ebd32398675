"""A search, within a budget of time, for the fastest options for one matrix."""

import math
import shlex
from collections.abc import Callable, Iterator
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

from krylith.comparison.isolation import isolated
from krylith.comparison.measurement import load_built_ins, measure
from krylith.core import registry
from krylith.core.arrays import Array
from krylith.core.errors import KrylithError
from krylith.core.options import Options, spellings
from krylith.core.parsing import parse
from krylith.core.unused import refuse_misspelt
from krylith.mat.build import build_matrix, require_square
from krylith.mat.properties.definiteness import may_be_positive_definite

Candidate = dict[str, str]
Variations = dict[str, tuple[str, ...]]

#: A trial is stopped once it has taken this many times the best so far, and a moment more.
_PATIENCE, _MOMENT = 1.5, 0.25
#: A variation must win by this factor, or noise would lengthen the string.
_MARGIN = 0.97
_FAMILIES_REFINED = 3
#: Until something has converged, each trial gets this share of the budget, round by round.
_SHARES, _LEAST_SECONDS = (0.02, 0.08, 0.5), 0.5
_CHOICES = ("ksp", "ksp_type", "pc", "pc_type")

#: The cheapest set-up first, so that a converged trial soon bounds the time of the costly ones.
_DEFINITE = ("jacobi", "ssor", "icc", "amg", "cholesky", "multilevel_ilu")
_GENERAL = ("jacobi", "ilu", "amg", "ilut", "multilevel_ilu", "lu")
_DIRECT = ("cholesky", "ldlt", "lu")
_DROPS: Variations = {"pc_drop": ("1e-1", "1e-2", "1e-3", "1e-4", "1e-5")}
_FILL_ORDERINGS: Variations = {"pc_ordering": ("amd", "nd")}
_VARIATIONS: dict[str, Variations] = {
    "multilevel_ilu": _DROPS | {"pc_cap": ("0.5", "2"), "pc_kappa": ("5", "20")},
    "ilut": _DROPS | {"pc_ordering": ("amd", "rcm")},
    "ilu": {"pc_levels": ("1", "2"), "pc_modified": ("0.95",), "pc_ordering": ("rcm",)},
    "icc": {"pc_levels": ("1", "2"), "pc_modified": ("0.95",), "pc_ordering": ("rcm",)},
    "ssor": {"pc_omega": ("1.3", "1.6", "1.85")},
    "amg": {"pc_aggregation": ("smoothed", "pairwise")},
    **dict.fromkeys(_DIRECT, _FILL_ORDERINGS),
}


class Trial(NamedTuple):
    """The seconds that a string took; or infinity, and then why."""

    seconds: float
    failure: str = ""
    #: The message, if it raised an error.
    error: str = ""


class Search:
    """Races the families of preconditioners, then varies one option at a time in the best.

    `fixed` options go to every trial, and are never varied. `report` hears of each trial.
    """

    def __init__(
        self,
        A: Any,
        b: Array,
        fixed: list[str],
        budget: float,
        report: Callable[[str, Trial], None],
    ) -> None:
        self._A, self._b, self._report = A, b, report
        self._budget, self._deadline = budget, monotonic() + budget
        self._share = _SHARES[0]
        self._options = Options.read(fixed)
        # A slip that would spoil every trial is refused at once.
        self._options.create("ksp", "fgmres")
        refuse_misspelt(self._options)
        # A named method or preconditioner stands in the candidates instead.
        pairs = [(f"-{name}", value) for name, value in parse(fixed) if name not in _CHOICES]
        self._fixed = [word for pair in pairs for word in pair if word is not None]
        self.trials: dict[str, Trial] = {}

    def run(self) -> str | None:
        """The fastest string; None if nothing converged in time."""
        load_built_ins()
        timed = sorted(self._race(list(self._families())), key=lambda pair: pair[0])
        refined = [self._refine(*pair) for pair in timed[:_FAMILIES_REFINED]]
        seconds, best = min(refined, key=lambda pair: pair[0])
        return self._string(best) if seconds < math.inf else None

    def _race(self, families: list[Candidate]) -> list[tuple[float, Candidate]]:
        for share in _SHARES:
            self._share = share
            if monotonic() < self._deadline:
                self.trials = {k: v for k, v in self.trials.items() if v.failure != "stopped"}
            timed = [(self._time(candidate), candidate) for candidate in families]
            if any(seconds < math.inf for seconds, _ in timed):
                break
        return timed

    def _string(self, candidate: Candidate) -> str:
        words = [word for name, value in candidate.items() for word in (f"-{name}", value)]
        return shlex.join([*words, *self._fixed])

    def _families(self) -> Iterator[Candidate]:
        A = build_matrix(self._A, self._options, "csr")
        require_square(A)
        definite, symmetry = may_be_positive_definite(A), A.to_csr().symmetry
        names = list(_DEFINITE if definite else _GENERAL)
        if not definite and (symmetry.is_symmetric or symmetry.is_hermitian):
            names.insert(names.index("lu"), "ldlt")
        names += [name for name in registry.components("pc") if _is_plugin(name)]
        names = list(filter(self._takes_fixed_options, names)) or names
        chosen = self._options.chosen("pc")
        for name in [chosen] if chosen and chosen != "auto" else names:
            method = "cg" if definite else "bicgstab" if name in ("ilu", "jacobi") else "fgmres"
            yield {"ksp": self._options.chosen("ksp") or method, "pc": name}

    def _takes_fixed_options(self, pc: str) -> bool:
        options = Options.read(self._fixed, environment=False)
        try:
            options.instantiate("pc", pc)
        except KrylithError:
            return False
        return all(each.used for each in options.entries.values() if each.name.startswith("pc_"))

    def _refine(self, seconds: float, best: Candidate) -> tuple[float, Candidate]:
        for name, values in self._variations(best).items():
            for candidate in [best | {name: value} for value in values]:
                if (trial := self._time(candidate)) < _MARGIN * seconds:
                    seconds, best = trial, candidate
        return seconds, best

    def _variations(self, family: Candidate) -> Variations:
        pc = family["pc"]
        variations = {
            name: values
            for name, values in _VARIATIONS.get(pc, {}).items()
            if not self._options.find(spellings("pc", pc, name.removeprefix("pc_")))
        }
        if self._options.chosen("ksp"):
            return variations
        if pc in _DIRECT:
            variations["ksp"] = ("preonly",)
        elif family["ksp"] != "cg":
            variations["ksp"] = ("bicgstab", "fgmres", "idrs")
        return variations

    def _time(self, candidate: Candidate) -> float:
        text = self._string(candidate)
        if text not in self.trials and monotonic() < self._deadline:
            best = min((each.seconds for each in self.trials.values()), default=math.inf)
            trial = self._once(text, best)
            # Whatever might lead is timed again, against noise.
            for _ in range(2 if trial.seconds < min(_PATIENCE * best, 1) else 0):
                trial = min(trial, self._once(text, best))
            self.trials[text] = trial
            self._report(text, trial)
        return self.trials[text].seconds if text in self.trials else math.inf

    def _once(self, text: str, best: float) -> Trial:
        left = self._deadline - monotonic()
        share = max(self._share * self._budget, _LEAST_SECONDS)
        limit = min(left, _PATIENCE * best + _MOMENT if best < math.inf else share)
        if limit <= 0:
            return Trial(math.inf, "stopped")
        ending = isolated(partial(measure, self._A, self._b, text), limit, lambda: None)
        if not (row := ending.value):
            return Trial(math.inf, "stopped" if ending.timed_out else "crashed")
        if row["status"] == "converged":
            return Trial(row["setup_seconds"] + row["solve_seconds"])
        return Trial(math.inf, row["status"], row["message"] if row["status"] == "error" else "")


def _is_plugin(name: str) -> bool:
    return registry.owners("pc", name) != ["krylith"]
