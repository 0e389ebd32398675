"""Measure krylith against its peers. docs/benchmarks.md has the method."""

import harness

# isort: split
import argparse
import platform
import re
from pathlib import Path

import same
from krylith.core.threads import simd_path
from peers import environment
from race import heats, page, systems
from race.heats import Stopwatch, Terms
from race.score import Row, Score, choice, ratio

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks" / "results.json"
#: The rows of the latest race of each kind, until it ends.
UNFINISHED = environment.CACHE / "unfinished.json"


def _setting(versions: dict[str, str], count: int) -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    peers = ", ".join(f"{name} {number}" for name, number in versions.items())
    timed = (
        "Every peer was timed.",
        "For each system, only the winner of an earlier trial of all peers was timed.",
        "For each system, the best two in a trial of all peers were timed.",
    )
    processor = f"{models[0] if models else platform.machine()} with the {simd_path()} kernels"
    return f"Measured on {processor}, against {peers}. {timed[count]}"


def _line(row: Row) -> str:
    ours = row.get("failure") or f"{row['seconds']:.4f}"
    peer = f"{row['peer_seconds']:8.4f} {row['peer']}" if "peer" in row else "no peer"
    quotient = f"{ratio(row):.2f}" if ratio(row) else "-"
    return f"{row['system']:22}{quotient:>6} {ours:>9} {choice(row):32}{peer}"


def race(arguments: argparse.Namespace) -> None:
    options = arguments.options or "-ksp preonly" * arguments.direct
    terms = Terms(options, arguments.direct, arguments.again, arguments.threads)
    title, folders = str(terms), systems.find(arguments.systems)
    if arguments.publish and arguments.systems and title == page.HEADLINE:
        raise SystemExit("The headline is the race of all systems: name none, or drop --publish.")
    unfinished = heats.load(UNFINISHED)
    done = unfinished[title] = unfinished.get(title, {}) if arguments.resume else {}
    waiting = [folder for folder in folders if folder.name not in done]
    print(f"{title}: {len(waiting)} of {len(folders)} systems to go.", flush=True)
    with Stopwatch("peers", terms) as peers, Stopwatch("krylith", terms) as ours:
        print(f"{'system':22} ratio   ours, s {'choice (iterations)':32} peer, s")
        for row in heats.run(waiting, terms, ours, peers, arguments.peers):
            done[row["system"]] = row
            heats.save(UNFINISHED, unfinished)
            print(_line(row), flush=True)
    rows = [done[folder.name] for folder in folders]
    print(str(Score(rows)).replace("**", ""))
    if arguments.publish:
        record = {"setting": _setting(peers.greeting, arguments.peers), "rows": rows}
        heats.save(RESULTS, heats.load(RESULTS) | {title: record})
    del unfinished[title]
    heats.save(UNFINISHED, unfinished)
    if arguments.publish:
        rewrite(arguments)


def rewrite(arguments: argparse.Namespace) -> None:
    if not (races := heats.load(RESULTS)):
        raise SystemExit("There are no results yet. Run: python benchmarks/run.py race --publish")
    page.publish(races, ROOT)


def model_problems(arguments: argparse.Namespace) -> None:
    environment.python()
    print(same.compare(arguments.problems, arguments.repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    command = commands.add_parser("install", help="install the peers, with micromamba")
    command.set_defaults(act=lambda _: environment.install())

    command = commands.add_parser("race", help="race the fastest peer for each real system")
    command.set_defaults(act=race)
    add = command.add_argument
    add("systems", nargs="*", help="by default, all")
    add("--options", default="", help='krylith\'s, written as --options="-pc amg"')
    add("--direct", action="store_true", help="-ksp preonly against the direct peers")
    add("--again", action="store_true", help="time a second solve, with new values")
    add("--threads", type=int, default=1, help="for both sides")
    add("--peers", type=int, choices=range(3), default=2, help="leaders to time; 0 tries all anew")
    add("--resume", action="store_true", help="keep the rows of an interrupted race")
    add("--publish", action="store_true", help="store the results, and rewrite the pages")

    command = commands.add_parser("page", help="rewrite the pages from the stored results")
    command.set_defaults(act=rewrite)

    command = commands.add_parser("same", help="the same methods as PETSc, on the model problems")
    command.set_defaults(act=model_problems)
    command.add_argument("--problems", nargs="+", default=harness.PROBLEMS, metavar="NAME[:SIZE]")
    command.add_argument("--repeats", type=int, default=harness.REPEATS)

    arguments = parser.parse_args()
    arguments.act(arguments)


if __name__ == "__main__":
    main()
