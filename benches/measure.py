"""What the benchmarks share: timing a whole process, and printing a table."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

# A measurement is not repeated once it has taken this long in all.
PATIENCE_SECONDS = 20


class Failed(Exception):
    """A program that ended with no result."""


@dataclass
class Run:
    """One process, from its start to its exit."""

    seconds: float
    peak_megabytes: float
    result: dict[str, Any]
    stderr: str


def run(command: Sequence[object], env: Mapping[str, str] | None = None) -> Run:
    """Runs a program that prints one JSON document, or nothing if it succeeds."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        began = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=out, stderr=err, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        stdout, stderr = out.read(), err.read().decode(errors="replace")
    if process.returncode and not stdout:
        raise Failed(stderr.strip() or f"{command[0]} ended with {process.returncode}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Run(seconds, peak, json.loads(stdout) if stdout.startswith(b"{") else {}, stderr)


def fastest(measure: Callable[[], Run], repeats: int) -> Run:
    """The fastest of some runs; a slow one is run once."""
    runs = [measure()]
    while len(runs) < repeats and sum(one.seconds for one in runs) < PATIENCE_SECONDS:
        runs.append(measure())
    return min(runs, key=lambda one: one.seconds)


def add_program_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--gridshape", type=Path, help="the binary to time (default: build one for release)")


def program(given: Path | None) -> Path:
    """The binary that the user named, or else a fresh release build."""
    if given:
        if not (given.is_file() and os.access(given, os.X_OK)):
            sys.exit(f"{given}: not a program; leave out --gridshape to build one")
        return given.resolve()
    build = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    lines = subprocess.run(build, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    return next(Path(path) for line in reversed(lines) if (path := json.loads(line).get("executable")))


def cores() -> int:
    """The cores that this process and its children may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{cores()} cores of {names[0] if names else platform.machine()}"


def figure(value: float) -> str:
    """Three significant digits, and no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def row(cells: Sequence[object]) -> None:
    print("| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |", flush=True)


def heading(cells: Sequence[str]) -> None:
    print()
    row(cells)
    print("|---" * len(cells) + "|", flush=True)
