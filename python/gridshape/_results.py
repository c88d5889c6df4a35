"""What the jobs return. Numbers are in per unit and seconds, as in the command line's JSON."""

from __future__ import annotations

import copy
import html
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError
from ._study import Study
from ._values import Path

if TYPE_CHECKING:
    import pandas

Array = NDArray[np.float64]
SETTINGS = ("inertia", "damping", "shaping_gain", "shaping_time")
"""The columns of every array of settings."""

_Row = TypeVar("_Row", "SiteSettings", "EventFigures")


@dataclass(frozen=True)
class SiteSettings:
    """What one site is to set: it answers an imbalance through ``1 / (m s + d - ρ / (σ s + 1))``."""

    name: str
    bus: int
    inertia: float
    """m, as 2H in seconds on the study's base."""
    damping: float
    """d."""
    shaping_gain: float
    """ρ."""
    shaping_time: float
    """σ, in seconds."""
    on_rating: Mapping[str, float] | None
    """In a detailed study, the same as a vendor takes them: ``h``, ``droop`` and the rest on the plant's rating."""


@dataclass(frozen=True)
class EventFigures:
    """What one event does, as magnitudes."""

    name: str
    nadir: float
    rocof: float
    steady_state: float
    overshoot: float
    bus_nadir: float
    bus_rocof: float
    site_peaks: list[float]
    """Each site's largest change of power, in the order of the sites."""


class Document:
    """One of the command line's JSON documents. It prints as the command does, and shows itself in a notebook."""

    def __init__(self, document: dict[str, Any], text: str | None = None) -> None:
        self._document, self._text = document, text

    def to_dict(self) -> dict[str, Any]:
        """A copy of the document."""
        return copy.deepcopy(self._document)

    def to_pandas(self, table: str = "sites") -> pandas.DataFrame:
        """One of its lists, such as ``"sites"`` or ``"events"``, with a row for each entry. It needs pandas."""
        import pandas

        tables = [key for key, value in self._document.items() if isinstance(value, list)]
        if table not in tables:
            raise InputError(f"there is no table {table!r} here\n  help: the tables are {', '.join(tables) or 'none'}")
        rows = [row if isinstance(row, dict) else {table: row} for row in self._document[table]]
        frame = pandas.json_normalize(rows)
        return frame.set_index("name") if "name" in frame else frame

    def __str__(self) -> str:
        return self._text or json.dumps(self._document, indent=2)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


class _Settings(Document):
    """A document with the sites' settings."""

    @property
    def sites(self) -> list[SiteSettings]:
        """Each site's settings, in the study's order."""
        return self._rows(SiteSettings, "sites")

    @property
    def settings(self) -> Array:
        """The same as an array, with a row for each site and the columns `SETTINGS`."""
        return np.array([[getattr(site, key) for key in SETTINGS] for site in self.sites], float).reshape(-1, 4)

    @property
    def events(self) -> list[EventFigures]:
        """In a detailed study, what each event does at these settings."""
        return self._rows(EventFigures, "events")

    def _rows(self, row: type[_Row], key: str) -> list[_Row]:
        return [row(*(entry.get(field.name) for field in fields(row))) for entry in self._document.get(key, [])]


class Result(_Settings):
    """What a solve found. `to_dict` has the keys of ``result.json``."""

    status: str
    """``converged`` if the settings meet every requirement; otherwise how the solve ended."""
    reason: str
    """Why it ended so, and what to change."""
    objective: float | None
    """The effort with all prices."""
    h2_squared: float | None
    """The transient control effort for a unit loss, summed over all buses with a device. Lower is better."""
    evaluations: int
    """How often the solver evaluated the grid."""
    rounds: int
    """The round trips from the coordinator to the sites."""
    study: Study
    """The study that was solved."""

    def __init__(self, study: Study, document: dict[str, Any]) -> None:
        super().__init__(document)
        self.study, self.status, self.reason = study, document["status"], document["reason"]
        self.objective, self.h2_squared = document.get("objective"), document.get("h2_squared")
        self.evaluations, self.rounds = document["evaluations"], document["rounds"]

    @property
    def converged(self) -> bool:
        """Whether the settings meet every requirement."""
        return self.status == "converged"

    def save(self, folder: Path) -> None:
        """Writes ``result.json``, ``settings.csv`` and ``report.html``, as ``gridshape solve --out`` does."""
        _native.save(self.study._native, json.dumps(self._document), folder)

    @cached_property
    def _summary(self) -> str:
        return _native.summary(self.study._native, json.dumps(self._document))

    def __str__(self) -> str:
        return self._summary

    def __repr__(self) -> str:
        return f"<Result {self.status}: objective {self.objective}, {len(self.sites)} sites>"


class Verdict(_Settings):
    """How some settings stand against a study. It is true if they hold."""

    @property
    def holds(self) -> bool:
        """Whether the grid is stable and every requirement holds."""
        return bool(self._document["holds"])

    @property
    def summary(self) -> str:
        """The same in words."""
        return str(self._document["summary"])

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return f"<Verdict: {self.summary}>"


class Evaluation(_Settings):
    """The cost of some settings, as the solver sees it."""

    @property
    def h2_squared(self) -> float:
        """The transient control effort for a unit loss, summed over all buses with a device."""
        return float(self._document["h2_squared"])

    @property
    def objective(self) -> float:
        """The effort with all prices."""
        return float(self._document["objective"])

    @property
    def gradient(self) -> Array:
        """Of `h2_squared`, in the shape of `settings`."""
        return np.array([site["gradient"] for site in self._document["sites"]], float)

    def __repr__(self) -> str:
        return f"<Evaluation: h2_squared {self.h2_squared}, objective {self.objective}>"


class Simulation(Document):
    """The response to one disturbance. `to_dict` has its figures, such as ``steady_state``."""

    times: Array
    """The seconds since the disturbance."""
    centre: Array
    """The frequency deviation of the centre of inertia at each time. A fall is negative."""
    buses: list[int]
    """The buses with a running device."""
    frequencies: Array
    """A row for each of `buses`: its frequency deviation."""
    powers: Array
    """A row for each site: its change of power."""

    def __init__(self, study: Study, figures: str, buses: list[int], rows: bytearray) -> None:
        super().__init__(json.loads(figures))
        table = np.frombuffer(rows, np.float64).reshape(2 + len(buses) + len(study.sites), -1)
        self._study, self.buses, self.times, self.centre = study, buses, table[0], table[1]
        self.frequencies, self.powers = table[2 : 2 + len(buses)], table[2 + len(buses) :]

    def to_pandas(self, table: str = "traces") -> pandas.DataFrame:
        """The traces by time: the centre of inertia's frequency in Hz, and each site's change of power in MW."""
        import pandas

        if table != "traces":
            return super().to_pandas(table)
        columns = {f"{name} (MW)": row * self._study.base_mva for name, row in zip(self._study.sites, self.powers)}
        frequency = {"frequency (Hz)": (1 + self.centre) * self._study.frequency_hz}
        return pandas.DataFrame(frequency | columns, index=pandas.Index(self.times, name="time (s)"))

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.times)} times up to {self.times[-1]:.3g} s>"
