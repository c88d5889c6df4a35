"""A study in memory, and the ways to get one."""

from __future__ import annotations

import copy
import difflib
import json
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal

from . import _native
from ._errors import InputError
from ._values import Path, Quantity, to_json, to_toml

_LIMITS = ("inertia", "damping", "shaping_gain", "shaping_time", "min_net_damping", "headroom", "energy")


class Study:
    """A checked study: a grid, its sites, and what is required of them.

    It never changes. Each ``with_`` method returns a new study, which is checked as strictly as a file. A value is a
    number in per unit, or text with a unit, such as ``"59.5 Hz"``. ``None`` takes a key out.
    """

    import_summary: str | None
    """What `import_grid` read, left out and assumed, if that made this study."""

    def __init__(self, native: _native.Study, file: str | None = None, import_summary: str | None = None) -> None:
        """Use `load`, `import_grid`, `generate`, `Study.from_dict` or `Study.from_toml`."""
        self._native, self._file, self.import_summary = native, file, import_summary

    @classmethod
    def from_toml(cls, text: str) -> Study:
        """The study in the text of a study file."""
        return cls(_native.Study.parse(text))

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Study:
        """The study with these keys and tables of a study file. NumPy arrays may stand for lists."""
        try:
            return cls.from_toml(to_toml(tables))
        except InputError as error:
            # The lines are of a text that the caller never saw.
            raise InputError(re.sub(r"^line \d+: |(?<=\n  )line \d+ \| ", "", str(error))) from None

    def to_toml(self) -> str:
        """The text of its file, which reads back to the bit."""
        return self._file or self._native.to_toml()

    def to_dict(self) -> dict[str, Any]:
        """A copy of the keys and tables of its file, in per unit, to change and give to `from_dict`."""
        return copy.deepcopy(self._tables)

    def save(self, path: Path) -> None:
        """Writes its file."""
        _native.write(path, self.to_toml())

    @cached_property
    def _tables(self) -> dict[str, Any]:
        return dict(json.loads(self._native.tables()))

    @property
    def kind(self) -> Literal["paper", "detailed"]:
        """A detailed study has events and a grid code. A paper study has one imbalance and a specification."""
        return "detailed" if "requirements" in self._tables else "paper"

    @property
    def name(self) -> str:
        """Its name."""
        return str(self._tables["name"])

    @property
    def frequency_hz(self) -> float:
        """The nominal frequency: one per unit of frequency."""
        return float(self._tables["frequency_hz"])

    @property
    def base_mva(self) -> float:
        """The base power: one per unit of power."""
        return float(self._tables["base_mva"])

    @property
    def sites(self) -> list[str]:
        """The sites' names, in the order of every array."""
        return [site["name"] for site in self._tables["site"]]

    @property
    def events(self) -> list[str]:
        """The events' names. A paper study has none."""
        return [event["name"] for event in self._tables.get("event", [])]

    @property
    def requirements(self) -> dict[str, float]:
        """The grid code in per unit; of a paper study, its ``spec``."""
        return dict(self._tables[self._code])

    @property
    def _code(self) -> str:
        return "requirements" if self.kind == "detailed" else "spec"

    def with_requirements(self, **changes: Quantity | None) -> Study:
        """The study with other bounds, as in ``with_requirements(nadir="59.6 Hz", margin=0.05)``."""
        return self._with(self._code, {**self.requirements, **changes})

    def with_site(self, site: str, /, **changes: Any) -> Study:
        """The study with other values at one site, as in ``with_site("north", rating="80 MVA", energy="20 MWh")``.

        The keys are those of a ``[[site]]`` table, or of its ``limits``. A new ``rating`` scales the site as a whole:
        its reactance, and each limit that is not given with it.
        """
        return self._with_sites([self._index("site", site)], changes)

    def with_sites(self, **changes: Any) -> Study:
        """As `with_site`, at every site."""
        return self._with_sites(range(len(self.sites)), changes)

    def with_events(self, events: Iterable[str | Mapping[str, Any]]) -> Study:
        """The study with these events: names of its own, or tables such as ``{"name": "x", "bus": 4, "power": "9 MW"}``."""
        own = self._tables.get("event", [])
        return self._with("event", [own[self._index("event", e)] if isinstance(e, str) else e for e in events])

    def _with_sites(self, chosen: Iterable[int], changes: Mapping[str, Any]) -> Study:
        sites, chosen = copy.deepcopy(self._tables["site"]), list(chosen)
        if "rating" in changes and self.kind == "detailed":
            rated = [site | {"rating": changes["rating"]} if k in chosen else site for k, site in enumerate(sites)]
            bare = self._with(
                "site", [{key: site[key] for key in ("name", "bus", "rating") if key in site} for site in rated]
            )
            for k in chosen:
                _scale(sites[k], bare._tables["site"][k]["rating"] / sites[k]["rating"])
        for site in (sites[k] for k in chosen):
            for key, value in changes.items():
                if key in _LIMITS:
                    site.setdefault("limits", {})[key] = value
                elif key in ("limits", "price") and isinstance(value, Mapping):
                    site.setdefault(key, {}).update(value)
                else:
                    site[key] = value
        return self._with("site", sites)

    def _with(self, key: str, value: object) -> Study:
        return self.from_dict(self._tables | {key: value})

    def _index(self, table: str, name: str) -> int:
        names = [entry["name"] for entry in self._tables.get(table, [])]
        if name not in names:
            nearest = difflib.get_close_matches(str(name), names, 1, 0.0)
            raise InputError(
                f"the study has no {table} {name!r}" + "".join(f"\n  help: the nearest is {n!r}" for n in nearest)
            )
        return names.index(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Study.from_toml, (self.to_toml(),)

    def __repr__(self) -> str:
        events = f", {len(self.events)} events" if self.events else ""
        return f"<{self.kind} Study {self.name!r}: {len(self.sites)} sites{events}>"


def _scale(site: dict[str, Any], factor: float) -> None:
    """Makes a site's plant `factor` times as large. Its output before an event is the power flow's, and stays."""
    site["reactance"] /= factor
    limits, output = site.get("limits", {}), site["output"][0]
    for key in ("inertia", "damping", "shaping_gain"):
        if key in limits:
            limits[key] = [end * factor for end in limits[key]]
    for key in ("min_net_damping", "energy"):
        if key in limits:
            limits[key] *= factor
    if "headroom" in limits:
        limits["headroom"] = (limits["headroom"] + output) * factor - output


def load(path: Path) -> Study:
    """Reads and checks a study file of either kind."""
    return Study(_native.Study.read(path))


def example() -> Study:
    """The built-in paper study, which `solve` takes if it is given none."""
    return Study(_native.Study.example())


def generate(buses: int, sites: int, *, seed: int = 0, detailed: bool = False) -> Study:
    """A study of a made-up grid. The same seed gives the same study."""
    return Study(_native.Study.generate(to_json({"buses": buses, "sites": sites, "seed": seed, "detailed": detailed})))
