#!/usr/bin/env python3
"""Times gridshape beside the SciPy peer on study files, and prints Markdown tables.

gridshape's time is that of its whole process. The peer's is that of its solver alone, at the thread count
and BLAS kernel that suit it best. Every result is checked with the published formulas, and the exit code
is 1 unless all of gridshape's hold.

A detailed study's peer and its check are the programs detailed_baseline.py and check.py, in the folder that
--reference names. With --andes, `gridshape check` is also timed beside ANDES on the last study's events.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import measure
import scipy
import simulator
from check import faults
from measure import Failed, Run, fastest, figure, heading, row, run
from model import Study
from reading import Unsupported

BASELINE = Path(__file__).with_name("baseline.py")

# Where one evaluation takes less than this, the peer solves with every BLAS. Elsewhere only with the fastest.
QUICK_SECONDS = 0.1

# What is wrong with a result, in words.
Judge = Callable[[dict[str, Any]], list[str]]

TRANSPORTS = {"memory": ["--transport", "memory"], "gRPC": []}


@dataclass(frozen=True)
class Blas:
    """A way to run OpenBLAS. With no kernel, it picks its own."""

    threads: int
    kernel: str | None

    def peer(self, program: Path, *args: str) -> Run:
        """Runs the peer, whose time is the one that it reports."""
        env = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
        env |= {"OPENBLAS_NUM_THREADS": str(self.threads), "OPENBLAS_VERBOSE": "2"}
        env |= {"OPENBLAS_CORETYPE": self.kernel} if self.kernel else {}
        found = run([sys.executable, program, *args], env)
        kernels = re.findall(r"^Core: (\w+)", found.stderr, re.MULTILINE)
        found.result["blas"] = f"{kernels[-1] if kernels else 'default'} × {self.threads}"
        return replace(found, seconds=found.result["seconds"])


@dataclass
class Case:
    """Everything that was measured on one study."""

    name: str
    judge: Judge
    peer: Run
    solves: dict[str, Run]
    # One cost and gradient, by the peer and by gridshape; for a paper study only.
    evaluations: tuple[Run, Run] | None = None


def blas_choices() -> list[Blas]:
    kernels = [None, "Haswell"] if platform.machine() == "x86_64" else [None]
    threads = {1, min(2, measure.cores()), min(4, measure.cores()), measure.cores()}
    return [Blas(count, kernel) for kernel in kernels for count in sorted(threads)]


def probe_peer(path: str) -> dict[Blas, Run]:
    """One evaluation with each BLAS that this processor can run, fastest first."""
    probes = {}
    for blas in blas_choices():
        try:
            probes[blas] = blas.peer(BASELINE, path, "--probe")
        except Failed:
            if blas.kernel is None:
                raise
    return dict(sorted(probes.items(), key=lambda probe: probe[1].seconds))


def measure_solves(gridshape: Path, path: str, repeats: int) -> dict[str, Run]:
    print(f"{path}: gridshape", file=sys.stderr)
    command = [gridshape, "solve", path, "--json", "--starts", "1"]
    return {name: fastest(partial(run, [*command, *args]), repeats) for name, args in TRANSPORTS.items()}


def measure_peer(program: Path, path: str, choices: list[Blas], repeats: int) -> Run:
    print(f"{path}: the peer", file=sys.stderr)
    best, peer = min(((blas, blas.peer(program, path)) for blas in choices), key=lambda one: one[1].seconds)
    if repeats > 1 and peer.seconds < measure.PATIENCE_SECONDS:
        again = fastest(partial(best.peer, program, path), repeats - 1)
        peer = min(peer, again, key=lambda one: one.seconds)
    return peer


def measure_paper(gridshape: Path, path: str, repeats: int) -> Case:
    try:
        study = Study(path)
    except Unsupported as error:
        raise Failed(f"{path}: {error}") from error
    evaluation = fastest(partial(run, [gridshape, "evaluate", path, "--json"]), repeats)
    solves, probes = measure_solves(gridshape, path, repeats), probe_peer(path)
    best, probe = next(iter(probes.items()))
    peer = measure_peer(BASELINE, path, list(probes) if probe.seconds < QUICK_SECONDS else [best], repeats)
    return Case(Path(path).stem, lambda result: faults(study, result)[1], peer, solves, (probe, evaluation))


def measure_detailed(gridshape: Path, path: str, reference: Path | None, repeats: int) -> Case:
    if reference is None or not (reference / "detailed_baseline.py").is_file():
        raise Failed(f"{path} is a detailed study: give --reference the folder of detailed_baseline.py")

    def judge(result: dict[str, Any]) -> list[str]:
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(result, file)
            file.flush()
            command = [sys.executable, str(reference / "check.py"), path, file.name]
            checked = subprocess.run(command, capture_output=True, text=True, check=False)
        return [(checked.stdout or checked.stderr).strip()] if checked.returncode else []

    # This peer has no quick probe, so the BLAS is the one that suits a paper study of about its size.
    best = next(iter(probe_peer(str(measure.ROOT / "examples/island.toml"))))
    choices = list(dict.fromkeys([best, replace(best, threads=measure.cores())]))
    solves = measure_solves(gridshape, path, repeats)
    peer = measure_peer(reference / "detailed_baseline.py", path, choices, repeats)
    return Case(Path(path).stem, judge, peer, solves)


def print_times(cases: list[Case]) -> None:
    def ratios(case: Case) -> list[float]:
        return [case.peer.seconds / solve.seconds for solve in case.solves.values()]

    def mean(label: str, group: list[Case]) -> None:
        row([label, "", "", "", "", *(figure(geometric_mean(column)) for column in zip(*map(ratios, group)))])

    heading(
        [
            "Study",
            "Peer's BLAS × threads",
            "Peer (s)",
            "Memory (s)",
            "gRPC (s)",
            "Peer / memory",
            "Peer / gRPC",
        ]
    )
    for case in cases:
        times = [case.peer.seconds, *(solve.seconds for solve in case.solves.values())]
        row([case.name, case.peer.result["blas"], *map(figure, times + ratios(case))])
    small = [case for case in cases if case.evaluations and case.evaluations[0].seconds < QUICK_SECONDS]
    if 1 < len(small) < len(cases):
        mean(f"Geometric mean of the {len(small)} small studies", small)
    if len(cases) > 1:
        mean("Geometric mean", cases)


def print_results(cases: list[Case]) -> bool:
    """Whether all of gridshape's results hold."""
    heading(["Study", "Solver", "Objective", "Against the peer", "Evaluations", "Rounds", "Check"])
    holds = True
    for case in cases:
        for solver, found in ({"peer": case.peer} | case.solves).items():
            result = found.result
            wrong = case.judge(result) if "sites" in result else []
            if solver != "peer" and result["status"] != "converged":
                wrong.insert(0, result["status"])
            holds &= solver == "peer" or not wrong
            objective = result.get("objective", float("nan"))
            against = "" if solver == "peer" else f"{objective / case.peer.result['objective'] - 1:+.2%}"
            counts = [result["evaluations"], result.get("rounds", "")]
            row([case.name, solver, f"{objective:.5g}", against, *counts, "; ".join(wrong) or "holds"])
    return holds


def print_evaluations(cases: list[Case]) -> None:
    measured = [(case.name, *case.evaluations) for case in cases if case.evaluations]
    if not measured:
        return
    heading(
        [
            "Study",
            "Peer's BLAS × threads",
            "`Study.h2` alone (ms)",
            "All of `gridshape evaluate` (ms)",
            "Ratio",
        ]
    )
    for name, peer, ours in measured:
        times = [1e3 * peer.seconds, 1e3 * ours.seconds, peer.seconds / ours.seconds]
        row([name, peer.result["blas"], *map(figure, times)])


def is_detailed(gridshape: Path, path: str) -> bool:
    """Lets gridshape check the file first, since its messages are the better ones."""
    run([gridshape, "evaluate", path, "--json"])
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8")).get("format") == 2
    except ValueError as error:
        raise Failed(f"{path}: the peer reads plain UTF-8 TOML only: {error}") from error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=[str(measure.ROOT / "examples/island.toml")], metavar="STUDY"
    )
    parser.add_argument(
        "--repeats", type=int, default=5, help="runs of each quick measurement; the fastest counts"
    )
    parser.add_argument(
        "--reference", type=Path, metavar="FOLDER", help="of a detailed study's peer and check"
    )
    parser.add_argument(
        "--andes", nargs=2, metavar=("RAW", "DYR"), help="the last study's grid files; its peer is then ANDES"
    )
    parser.add_argument(
        "--andes-events", type=int, metavar="N", help="simulate only N events, and scale the time"
    )
    measure.add_program_option(parser)
    args = parser.parse_args()
    gridshape = measure.program(args.gridshape)
    solved = args.studies[:-1] if args.andes else args.studies
    try:
        kinds = {path: is_detailed(gridshape, path) for path in solved}
        cases = [
            measure_detailed(gridshape, path, args.reference, args.repeats)
            if detailed
            else measure_paper(gridshape, path, args.repeats)
            for path, detailed in kinds.items()
        ]
        print(f"On {measure.machine()}, with SciPy {scipy.__version__}.")
        if args.andes:
            simulator.compare(gridshape, args.studies[-1], args.andes, args.andes_events, args.repeats)
    except Failed as error:
        sys.exit(str(error))
    if cases:
        print_times(cases)
        print_evaluations(cases)
        sys.exit(not print_results(cases))


if __name__ == "__main__":
    main()
