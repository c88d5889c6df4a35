#!/usr/bin/env python3
"""Times gridshape beside the SciPy peer on study files, and prints Markdown tables.

gridshape's time is that of its whole process. The peer's is that of its solver alone, at the thread count
and BLAS kernel that suit it best. Every result is checked with the published formulas, and the exit code
is 1 unless all of gridshape's hold.
"""

import argparse
import os
import platform
import re
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import measure
import scipy
from check import faults
from measure import Failed, Run, fastest, figure, heading, row, run
from model import Study
from reading import Unsupported

# Where one evaluation takes less than this, the peer solves with every BLAS. Elsewhere only with the fastest.
QUICK_SECONDS = 0.1

TRANSPORTS = {"memory": ["--transport", "memory"], "gRPC": []}


@dataclass(frozen=True)
class Blas:
    """A way to run OpenBLAS. With no kernel, it picks its own."""

    threads: int
    kernel: str | None

    def peer(self, *args: str) -> Run:
        """Runs the peer, whose time is the one that it reports."""
        env = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
        env |= {"OPENBLAS_NUM_THREADS": str(self.threads), "OPENBLAS_VERBOSE": "2"}
        env |= {"OPENBLAS_CORETYPE": self.kernel} if self.kernel else {}
        found = run([sys.executable, Path(__file__).with_name("baseline.py"), *args], env)
        kernels = re.findall(r"^Core: (\w+)", found.stderr, re.MULTILINE)
        found.result["blas"] = f"{kernels[-1] if kernels else 'default'} × {self.threads}"
        return replace(found, seconds=found.result["seconds"])


@dataclass
class Case:
    """Everything that was measured on one study."""

    name: str
    study: Study
    peer: Run
    solves: dict[str, Run]
    peer_evaluation: Run
    evaluation: Run


def blas_choices() -> list[Blas]:
    kernels = [None, "Haswell"] if platform.machine() == "x86_64" else [None]
    threads = {1, min(2, measure.cores()), min(4, measure.cores()), measure.cores()}
    return [Blas(count, kernel) for kernel in kernels for count in sorted(threads)]


def probe_peer(path: str) -> dict[Blas, Run]:
    """One evaluation with each BLAS that this processor can run, fastest first."""
    probes = {}
    for blas in blas_choices():
        try:
            probes[blas] = blas.peer(path, "--probe")
        except Failed:
            if blas.kernel is None:
                raise
    return dict(sorted(probes.items(), key=lambda probe: probe[1].seconds))


def measure_case(gridshape: Path, path: str, study: Study, repeats: int) -> Case:
    def ours(command: str, *args: str) -> Run:
        return fastest(partial(run, [gridshape, command, path, "--json", *args]), repeats)

    print(f"{path}: gridshape", file=sys.stderr)
    evaluation, solves = ours("evaluate"), {name: ours("solve", *args) for name, args in TRANSPORTS.items()}
    print(f"{path}: the peer", file=sys.stderr)
    probes = probe_peer(path)
    best, probe = next(iter(probes.items()))
    tried = {blas: blas.peer(path) for blas in (probes if probe.seconds < QUICK_SECONDS else [best])}
    best, peer = min(tried.items(), key=lambda trial: trial[1].seconds)
    if repeats > 1 and peer.seconds < measure.PATIENCE_SECONDS:
        peer = min(peer, fastest(partial(best.peer, path), repeats - 1), key=lambda one: one.seconds)
    return Case(Path(path).stem, study, peer, solves, probe, evaluation)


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
    small = [case for case in cases if case.peer_evaluation.seconds < QUICK_SECONDS]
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
            wrong = faults(case.study, result)[1] if "sites" in result else []
            if solver != "peer" and result["status"] != "converged":
                wrong.insert(0, result["status"])
            holds &= solver == "peer" or not wrong
            objective = result.get("objective", float("nan"))
            against = "" if solver == "peer" else f"{objective / case.peer.result['objective'] - 1:+.2%}"
            counts = [result["evaluations"], result.get("rounds", "")]
            row([case.name, solver, f"{objective:.5g}", against, *counts, "; ".join(wrong) or "holds"])
    return holds


def print_evaluations(cases: list[Case]) -> None:
    heading(
        [
            "Study",
            "Peer's BLAS × threads",
            "`Study.h2` alone (ms)",
            "All of `gridshape evaluate` (ms)",
            "Ratio",
        ]
    )
    for case in cases:
        peer, ours = case.peer_evaluation.seconds, case.evaluation.seconds
        row(
            [
                case.name,
                case.peer_evaluation.result["blas"],
                *map(figure, [1e3 * peer, 1e3 * ours, peer / ours]),
            ]
        )


def read_study(gridshape: Path, path: str) -> Study:
    """Lets gridshape check the file first, since its messages are the better ones."""
    run([gridshape, "evaluate", path, "--json"])
    try:
        return Study(path)
    except Unsupported as error:
        raise Failed(f"{path}: {error}") from error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=[str(measure.ROOT / "examples/island.toml")], metavar="STUDY"
    )
    parser.add_argument(
        "--repeats", type=int, default=5, help="runs of each quick measurement; the fastest counts"
    )
    measure.add_program_option(parser)
    args = parser.parse_args()
    gridshape = measure.program(args.gridshape)
    try:
        studies = {path: read_study(gridshape, path) for path in args.studies}
        cases = [measure_case(gridshape, path, study, args.repeats) for path, study in studies.items()]
    except Failed as error:
        sys.exit(str(error))
    print(f"On {measure.machine()}, with SciPy {scipy.__version__}.")
    print_times(cases)
    print_evaluations(cases)
    sys.exit(not print_results(cases))


if __name__ == "__main__":
    main()
