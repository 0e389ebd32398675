"""Runs the race, one system after another."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peers import environment
from race import entrants, systems
from race.rules import System
from race.stopwatch import WRONG

#: For each kind of race, each system's two fastest peers.
LEADERS = environment.CACHE / "leaders.json"
LIMIT_SECONDS = 40.0


@dataclass(frozen=True)
class Terms:
    """What kind of race it is."""

    options: str = ""
    direct: bool = False
    again: bool = False
    threads: int = 1

    @property
    def for_peers(self) -> str:
        words = ["direct peers"] * self.direct + ["new values"] * self.again
        return ", ".join([*words, "one thread" if self.threads == 1 else f"{self.threads} threads"])

    def __str__(self) -> str:
        return f"{f'`{self.options}`' if self.options else 'No options'}, {self.for_peers}"


def load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def save(path: Path, content: dict[str, Any]) -> None:
    """All or nothing, so that an interrupt leaves a file that can be read."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(content, indent=1) + "\n", "utf-8")
    draft.replace(path)


class Stopwatch:
    """The process that times one side. The peers' `greeting` holds their versions."""

    def __init__(self, side: str, terms: Terms) -> None:
        self.side, self.again = side, terms.again
        python = environment.python() if side == "peers" else sys.executable
        self.process = subprocess.Popen(
            [python, "-m", "race.stopwatch", side],
            cwd=Path(__file__).resolve().parents[1],
            env=os.environ
            | {f"{name}_NUM_THREADS": str(terms.threads) for name in ("OMP", "OPENBLAS", "MKL")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.greeting = self._answer()

    def __enter__(self) -> "Stopwatch":
        return self

    def __exit__(self, *error: object) -> None:
        self.process.communicate()

    def _answer(self) -> dict[str, Any]:
        if not (line := self.process.stdout.readline()):
            raise SystemExit(f"The process that times {self.side} has ended; its error is above.")
        return json.loads(line)

    def time(self, folder: Path, solver: str, cutoff: float = math.inf) -> dict[str, Any]:
        # The solve before a timed second one has the analysis to do, and may take far longer.
        limits = {"limit": min(30 * cutoff, LIMIT_SECONDS), "cutoff": min(cutoff, LIMIT_SECONDS)}
        request = {"folder": str(folder), "solver": solver, "again": self.again, **limits}
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return self._answer()


def standings(watch: Stopwatch, folder: Path, names: Iterable[str]) -> dict[str, float]:
    """The seconds of the peers that were right and not far behind, fastest first."""
    waiting, seconds = list(names), dict[str, float]()
    while waiting:
        name = waiting.pop(0)
        # The margin is for a first repeat, which is slower than the best.
        lap = watch.time(folder, name, 1.3 * min(seconds.values(), default=math.inf) + 0.1)
        if "seconds" in lap:
            seconds[name] = lap["seconds"]
        elif lap["failure"] == WRONG and entrants.is_iterative(name):
            waiting += [name + entrants.PRECONDITIONED] * (name[-1] != entrants.PRECONDITIONED)
    return dict(sorted(seconds.items(), key=lambda pair: pair[1]))


def fastest_peer(watch: Stopwatch, folder: Path, terms: Terms, count: int) -> dict[str, Any]:
    """Time `count` of the remembered leaders. Without any that succeed, try every peer."""
    leaders = load(LEADERS)
    known = leaders.setdefault(terms.for_peers, {})
    seconds = standings(watch, folder, known.get(folder.name, [])[:count])
    if not seconds:
        names = entrants.suited_to(System.read(folder).A)
        names = [name for name in names if not (terms.direct and entrants.is_iterative(name))]
        seconds = standings(watch, folder, names)
        known[folder.name] = list(seconds)[:2]
        save(LEADERS, leaders)
    name = next(iter(seconds), None)
    return {"peer": name, "peer_seconds": seconds[name]} if name else {}


def run(
    folders: Iterable[Path], terms: Terms, ours: Stopwatch, peers: Stopwatch, count: int
) -> Iterator[dict[str, Any]]:
    """A row for each system. It has `seconds` or else a `failure`, and a `peer` if one solved."""
    for folder in folders:
        peer = fastest_peer(peers, folder, terms, count)
        yield systems.describe(folder) | peer | ours.time(folder, terms.options)
