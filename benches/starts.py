#!/usr/bin/env python3
"""Compares the default race of starts with one start and with sixteen, on seeded paper studies.

The studies are generated, with 3 to 17 sites among up to 100 devices. Further ones can be given as files.
"""

import argparse
import random
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import mean, median

import measure
from measure import Failed, fastest, figure, heading, row, run

PLANS = {"One start": ["--starts", "1"], "The default": []}


def generated(gridshape: Path, folder: Path, seed: int) -> Path:
    draw, study = random.Random(seed), folder / f"{seed}.toml"
    buses, sites = draw.choice([30, 60, 100, 160, 240, 320]), draw.randint(3, 17)
    run([gridshape, "generate", "--buses", buses, "--sites", sites, "--seed", seed, "-o", study])
    return study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", type=Path, metavar="STUDY")
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 40], metavar=("FIRST", "END"))
    parser.add_argument("--transport", default="grpc", choices=["grpc", "memory"])
    parser.add_argument("--repeats", type=int, default=2, help="runs of each solve; the fastest counts")
    measure.add_program_option(parser)
    args = parser.parse_args()
    gridshape = measure.program(args.gridshape)
    excess: dict[str, list[float]] = {name: [] for name in PLANS}
    seconds: dict[str, list[float]] = {name: [] for name in PLANS}
    with tempfile.TemporaryDirectory() as folder:
        try:
            for study in [
                *args.studies,
                *(generated(gridshape, Path(folder), k) for k in range(*args.seeds)),
            ]:
                solve = [gridshape, "solve", study, "--json"]
                best = run([*solve, "--starts", "16", "--transport", "memory"]).result
                if best["status"] != "converged":
                    print(f"{study.name}: left out, as it is {best['status']}", file=sys.stderr)
                    continue
                for name, plan in PLANS.items():
                    found = fastest(
                        partial(run, [*solve, "--transport", args.transport, *plan]), args.repeats
                    )
                    converged = found.result["status"] == "converged"
                    excess[name].append(
                        found.result["objective"] / best["objective"] - 1 if converged else 1.0
                    )
                    seconds[name].append(found.seconds)
        except Failed as error:
            sys.exit(str(error))
    print(f"On {measure.machine()}, over {len(excess['One start'])} studies.")
    heading(
        [
            "",
            "Above 16 starts: mean",
            "Worst",
            "Within 2%",
            "Time over one start's: in all",
            "Median",
            "Worst",
        ]
    )
    for name, above in excess.items():
        ratios = [own / one for own, one in zip(seconds[name], seconds["One start"], strict=True)]
        times = [sum(seconds[name]) / sum(seconds["One start"]), median(ratios), max(ratios)]
        row(
            [
                name,
                f"{mean(above):.1%}",
                f"{max(above):.1%}",
                sum(x <= 0.02 for x in above),
                *map(figure, times),
            ]
        )


if __name__ == "__main__":
    main()
