"""agreement.py GRIDSHAPE DATA: `evaluate` and `check` on the public detailed cases, against `detailed.py`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from detailed import DetailedStudy

CASES = ["activsg200-code", "activsg200-flat", "nordic44-code", "wecc240-code"]
ACCURACY = {"effort": 1e-3, "objective": 1e-3, "gradient": 1e-2, "evaluate": 2e-3, "check": 2e-3}


def run(*arguments):
    done = subprocess.run([sys.argv[1], *arguments, "--json"], capture_output=True, text=True, check=False)
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout)


def apart(events, truth):
    """The largest relative error of any figure. An overshoot counts as the peak over the steady state."""
    assert [event["name"] for event in events] == list(truth)
    ratios = [
        (np.array(event[key]) + (key == "overshoot")) / (value + (key == "overshoot"))
        for event in events
        for key, value in truth[event["name"]].items()
    ]
    return abs(np.hstack(ratios) - 1).max()


def errors(path, study, x):
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(study.result(x), file)
        file.flush()
        evaluated, checked = run("evaluate", path, file.name), run("check", path, file.name)
    (effort, gradient), figures = study.whole.h2(x), study.figures(x)
    found = np.array([site["gradient"] for site in evaluated["sites"]])
    return {
        "effort": abs(evaluated["h2_squared"] / effort - 1),
        "objective": abs(evaluated["objective"] / study.objective(x)[0] - 1),
        "gradient": abs((found - gradient) * study.scale).max() / abs(gradient * study.scale).max(),
        "evaluate": apart(evaluated["events"], figures),
        "check": apart(checked["events"], figures),
    }


def main():
    holds = True
    for case in CASES:
        path = Path(sys.argv[2], "cases", f"{case}.toml")
        study = DetailedStudy(path)
        best = study.settings(json.loads(path.with_suffix(".best.json").read_text()))
        for name, x in (("typical", study.typical), ("best", best)):
            found = errors(path, study, x)
            print(f"{case}, {name}:", ", ".join(f"{key} {error:.1e}" for key, error in found.items()))
            holds &= all(error <= ACCURACY[key] for key, error in found.items())
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
