"""Solves seeded detailed studies, and has `detailed.py` judge each result.

Even seeds are generated grids, and odd ones public grids with random sites. No `converged` result may fail. Where a
small study ends as `requirements_not_met`, `detailed_prototype.py` may find settings in at most one of ten.
"""

import argparse
import collections
import json
import random
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from detailed import FIELDS, DetailedStudy
from detailed_prototype import solve as prototype

GRIDS = [
    ("nordic44", "N44_BC.raw", "N44_BC.dyr"),
    ("ieee14-andes", "ieee14.raw", "ieee14.dyr"),
    ("activsg200", "ACTIVSg200.RAW", "ACTIVSg200_dynamics.dyr"),
    ("kundur-gridpack", "kundur-twoarea_v33.raw", "kundur-twoarea.dyr"),
    ("wecc240", "240busWECC_2018_PSS33.raw", "240busWECC_2018_PSS.dyr"),
]
SMALL = 30
"""The most devices of a study that the prototype tries too."""


def run(given, *arguments):
    done = subprocess.run([given.program, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        raise RuntimeError(f"{arguments[0]} exited with {done.returncode}: {done.stderr[-600:]}")
    return done.stdout


def public(given, seed, path):
    """Batteries on random buses, under a code that is drawn around what some settings achieve."""
    draw, (folder, *files) = random.Random(seed), GRIDS[seed // 2 % len(GRIDS)]
    start = ["import", *(given.data / "grids" / folder / name for name in files), "-o", path]
    start += ["--trips", f"largest:{draw.randint(1, 3)}"]
    run(given, *start, "--sites", "random:1", "--rating", "1MW")
    study = tomllib.loads(path.read_text())
    tripped = {name for event in study["event"] for name in event["trips"]}
    loss = study["base_mva"] * max(unit["output"][0] for unit in study["generator"] if unit["name"] in tripped)
    buses = draw.sample([bus[0] for bus in study["network"]["buses"]], draw.randint(2, 8))
    ratings = [loss * draw.uniform(0.5, 2.5) / len(buses) for _ in buses]
    table, aimed = path.with_suffix(".csv"), path.with_suffix(".aim.json")
    table.write_text("bus,rating\n" + "".join(f"{bus},{rating}\n" for bus, rating in zip(buses, ratings)))
    run(given, *start, "--site-table", table)

    study = tomllib.loads(path.read_text())
    inertia, damping = draw.uniform(5, 30), draw.uniform(20, 120)
    aim = [dict(zip(FIELDS, (inertia * s["rating"], damping * s["rating"], 0, 5)), name=s["name"]) for s in study["site"]]
    aimed.write_text(json.dumps({"sites": aim}))
    events, hertz = json.loads(run(given, "check", path, aimed, "--json"))["events"], study["frequency_hz"]
    keys = ["steady_state", "nadir", "rocof"] + [key for key in ("bus_nadir", "bus_rocof") if draw.random() < 0.3]
    bounds = {key: max(event[key] for event in events) * draw.uniform(1, 1.3) for key in keys} if events else {}
    options = [f"--{key.replace('_', '-')}={value * hertz}Hz{'/s' * ('rocof' in key)}" for key, value in bounds.items()]
    hours = bounds.get("steady_state", 0.004) * damping / 4
    rows = [f"{bus},{rating},{rating * hours * draw.uniform(0.6, 2)}\n" for bus, rating in zip(buses, ratings)]
    table.write_text("bus,rating,energy\n" + "".join(rows))
    run(given, *start, "--site-table", table, *options, "--margin", "0")
    return folder


def generated(given, seed, path):
    draw = random.Random(seed)
    size = ["--buses", draw.randint(12, 120), "--sites", draw.randint(2, 10)]
    run(given, "generate", "--detailed", *size, "--seed", seed, "-o", path)
    return "generated"


def trial(given, seed, folder):
    """How one study ended, and the particulars."""
    path = folder / f"{seed}.toml"
    kind, started = (public if seed % 2 else generated)(given, seed, path), time.monotonic()
    text = run(given, "solve", path, "--transport", "memory", "--starts", 1, "--json")
    path.with_suffix(".json").write_text(text)
    result, seconds, study = json.loads(text), time.monotonic() - started, DetailedStudy(path)
    outcome = result["status"]
    words = f"{kind}, {result['evaluations']} evaluations, {result['rounds']} rounds, {seconds:.1f} s"
    if outcome == "converged":
        faults = study.faults(result)
        return ("WRONG", f"{words}: {'; '.join(faults)}") if faults else (outcome, words)
    if "fail the check" in result["reason"]:
        words += f": {result['reason']}"
    if outcome == "requirements_not_met" and len(study.whole.speed) <= SMALL and np.isfinite(study.effort_unit):
        x, _ = prototype(study, np.clip(study.typical, study.low, study.high))
        outcome = "not met by the prototype either" if study.faults(study.result(x), slack=1e-4) else "MISSED"
    return outcome, words


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the gridshape binary")
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--keep", type=Path, help="a folder for the studies and their results")
    given, outcomes = parser.parse_args(), collections.Counter()
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.keep or Path(temporary)
        folder.mkdir(exist_ok=True)
        for seed in range(given.first, given.first + given.count):
            try:
                outcome, words = trial(given, seed, folder)
            except RuntimeError as error:
                outcome, words = "ERROR", str(error)
            print(f"{seed}: {outcome}: {words}", flush=True)
            outcomes[outcome] += 1
    print(dict(outcomes))
    compared = outcomes["MISSED"] + outcomes["not met by the prototype either"]
    return bool(outcomes["WRONG"] or outcomes["ERROR"] or 10 * outcomes["MISSED"] > compared or not outcomes["converged"])


if __name__ == "__main__":
    sys.exit(main())
