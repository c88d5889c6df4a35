#!/usr/bin/env python3
"""Solves generated grids of growing size over gRPC, and prints a Markdown table.

Time and peak memory are those of the whole process, which holds the coordinator and every agent.
The exit code is 1 unless every solve converges.
"""

import argparse
import re
import sys
import tempfile
import tomllib
from pathlib import Path

import measure
from measure import Failed, figure, heading, row, run

SIZES = [(40, 3), (400, 30), (400, 300), (4000, 30), (4000, 300)]
COLUMNS = [
    "Buses",
    "Sites",
    "Devices",
    "Latency (ms)",
    "Time (s)",
    "Peak memory (MB)",
    "Rounds",
    "Evaluations",
]


def size(text: str) -> tuple[int, int]:
    parts = re.fullmatch(r"(\d+)[x×](\d+)", text)
    if not parts:
        raise argparse.ArgumentTypeError(f'"{text}" is not like 400x30')
    return int(parts[1]), int(parts[2])


def solve(gridshape: Path, study: Path, buses: int, sites: int, latency: int) -> bool:
    """Prints one row, and says whether the solve converged."""
    devices = sites + len(tomllib.loads(study.read_text(encoding="utf-8")).get("generator", []))
    found = run([gridshape, "solve", study, "--json", "--starts", 1, "--latency", latency])
    result = found.result
    usage = [figure(found.seconds), figure(found.peak_megabytes), result["rounds"], result["evaluations"]]
    row(
        [
            buses,
            sites,
            devices,
            latency,
            *usage,
            figure(result.get("bytes_per_agent", 0) / 1e3),
            result["status"],
        ]
    )
    return result["status"] == "converged"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=size, default=SIZES, metavar="BUSESxSITES")
    parser.add_argument(
        "--latency", nargs="+", type=int, default=[0], metavar="MS", help="added to each round trip"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the generated grids")
    measure.add_program_option(parser)
    args = parser.parse_args()
    gridshape = measure.program(args.gridshape)
    print(f"On {measure.machine()}, with seed {args.seed}.")
    heading([*COLUMNS, "Traffic of an agent (kB)", "Status"])
    converged = []
    with tempfile.TemporaryDirectory() as folder:
        for index, (buses, sites) in enumerate(args.sizes):
            study = Path(folder) / f"{index}.toml"
            try:
                run(
                    [
                        gridshape,
                        "generate",
                        "--buses",
                        buses,
                        "--sites",
                        sites,
                        "--seed",
                        args.seed,
                        "-o",
                        study,
                    ]
                )
                converged += [solve(gridshape, study, buses, sites, latency) for latency in args.latency]
            except Failed as error:
                sys.exit(str(error))
    sys.exit(not all(converged))


if __name__ == "__main__":
    main()
