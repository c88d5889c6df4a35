"""Reads a study file into per unit. It trusts the file's structure, which gridshape itself checks."""

import re
import tomllib
from pathlib import Path
from typing import Any

FIELDS = ("inertia", "damping", "shaping_gain", "shaping_time")

# What each key measures.
QUANTITIES = {
    "imbalance": "power",
    "rocof": "rocof",
    "steady_state": "frequency",
    "inertia": "inertia",
    "damping": "damping",
    "turbine_gain": "damping",
    "shaping_gain": "damping",
    "min_net_damping": "damping",
    "turbine_time": "time",
    "shaping_time": "time",
}


class Unsupported(Exception):
    """A study that these programs cannot take."""


def units(hz: float, mw: float) -> dict[str, dict[str, float]]:
    """How many of each unit make one per unit. The names are in lower case, with no spaces or dots."""
    energy = dict.fromkeys(("mws", "mvas", "mj"), mw / 2) | dict.fromkeys(("gws", "gvas"), mw / 2e3)
    return {
        "power": {"mw": mw, "kw": mw * 1e3, "gw": mw / 1e3, "pu": 1},
        "frequency": {"hz": hz, "mhz": hz * 1e3, "%": 100, "pu": 1},
        "rocof": {"hz/s": hz, "mhz/s": hz * 1e3, "pu/s": 1, "/s": 1},
        "inertia": energy | {"mws/hz": mw / hz, "s": 1},
        "damping": {"mw/hz": mw / hz, "kw/hz": mw * 1e3 / hz, "gw/hz": mw / 1e3 / hz, "pu": 1},
        "time": {"s": 1, "ms": 1e3},
    }


def per_unit(value: Any, known: dict[str, float]) -> Any:
    """A number, a quantity such as "60 MW", or a list of them."""
    if isinstance(value, list):
        return [per_unit(end, known) for end in value]
    if not isinstance(value, str):
        return float(value)
    parts = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.sub(r"[\s·*]", "", value.lower()))
    if not parts or (parts[2] and parts[2] not in known):
        raise Unsupported(f'cannot read "{value}"; write it as a bare number in per unit')
    return float(parts[1]) / known.get(parts[2], 1)


def read(path: str) -> dict[str, Any]:
    """The study's tables, with every quantity in per unit."""
    try:
        doc = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise Unsupported(f"{error}; the peer reads TOML in UTF-8") from error
    if doc.get("format") != 1:
        raise Unsupported("it is not a study of format 1")
    known = units(float(doc["frequency_hz"]), float(doc["base_mva"]))
    limits = [site.setdefault("limits", {}) for site in doc["site"]]
    for table in [doc["spec"], *doc.setdefault("generator", []), *limits]:
        for key in table.keys() & QUANTITIES.keys():
            table[key] = per_unit(table[key], known[QUANTITIES[key]])
    return doc
