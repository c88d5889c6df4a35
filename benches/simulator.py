"""Times `gridshape check` beside ANDES's nonlinear simulation of the same events.

ANDES runs through `gridshape confirm`, so this Python needs the gridshape package with its `andes` extra.
"""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import fastest, figure, heading, row, run


def compare(gridshape: Path, study: str, files: list[str], most: int | None, repeats: int) -> None:
    """Prints one row, for the settings that `solve` finds."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.json"
        result.write_text(json.dumps(run([gridshape, "solve", study, "--json"]).result))
        check = fastest(partial(run, [gridshape, "check", study, result, "--json"]), repeats)
        names = [event["name"] for event in check.result["events"]]
        count = min(most or len(names), len(names))
        chosen = [names[k * len(names) // count] for k in range(count)]
        events = [word for name in chosen for word in ("--event", name)]
        andes = run([sys.executable, "-m", "gridshape", "confirm", study, result, *files, "--json", *events])
    whole = andes.seconds * len(names) / count
    heading(["Study", "Events", "Simulated", "ANDES, scaled to all (s)", "`gridshape check` (s)", "Ratio"])
    row([Path(study).stem, len(names), count, *map(figure, [whole, check.seconds, whole / check.seconds])])
