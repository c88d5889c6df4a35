"""From grid files to a study, and from settings back to grid files."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError
from ._jobs import Settings, as_result, as_study
from ._study import Study
from ._values import Path, Quantity, plain, to_json

if TYPE_CHECKING:
    from pandapower import pandapowerNet
    from pandas import DataFrame


def import_grid(
    grid: Path | pandapowerNet,
    dynamics: Path | DataFrame | None = None,
    *,
    sites: str | Iterable[int] | None = None,
    site_table: Path | DataFrame | None = None,
    trips: str | Iterable[int | str] | None = None,
    event_table: Path | DataFrame | None = None,
    rating: Quantity | None = None,
    replace: bool = False,
    steady_state: Quantity | None = None,
    nadir: Quantity | None = None,
    rocof: Quantity | None = None,
    overshoot: float | None = None,
    bus_nadir: Quantity | None = None,
    bus_rocof: Quantity | None = None,
    rocof_window: Quantity | None = None,
    hold: Quantity | None = None,
    margin: float | None = None,
    imbalance: Quantity | None = None,
    shaping_tolerance: float | None = None,
    default_damping: float | None = None,
    frequency: float | None = None,
    typical: bool = False,
    keep_parallel: bool = False,
    seed: int = 0,
) -> Study:
    """Makes a study, as ``gridshape import`` does with the options of the same names.

    It is a detailed study if there are `trips` or an `event_table`, and otherwise a paper study. Read its
    ``import_summary``, which says what was assumed and left out.

    Args:
        grid: A network file, or a pandapower net, which is left as it is.
        dynamics: A DYR file, or a table of machines.
        sites: The sites' buses, or ``"inverters"``, or ``"random:N"``.
        site_table: The sites' buses, names, ratings, limits and prices. A table is a CSV file or a DataFrame.
        trips: ``"all"``, ``"largest:N"``, or units such as ``["7:1", 12]``.
        rating: Each new site's rating, such as ``"50 MVA"``.
        replace: Whether the sites take the place of the machines on their buses.
        typical: Whether units with no machine data get typical values.
    """
    arguments = dict(locals())
    with tempfile.TemporaryDirectory() as folder:
        for name in ("grid", "dynamics", "site_table", "event_table"):
            arguments[name] = _as_file(name, arguments[name], folder)
        for name in ("sites", "trips"):
            items = plain(arguments[name])
            arguments[name] = ",".join(map(str, items)) if isinstance(items, list) else items
        try:
            return Study(*_native.import_grid(to_json(arguments)))
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def write_example(folder: Path) -> None:
    """Writes a made-up grid into `folder`, as ``gridshape example`` does: coast.raw, coast.dyr and batteries.csv."""
    _native.write_example(folder)


def _as_file(name: str, given: Any, folder: str) -> Path | None:
    """The path of `given`, after writing it into `folder` if it is in memory."""
    if given is None or isinstance(given, (str, os.PathLike)):
        return given
    if name == "grid" and type(given).__name__ == "pandapowerNet":
        import pandapower

        path = os.path.join(folder, "net.json")
        pandapower.to_json(given, path)
    elif name != "grid" and hasattr(given, "to_csv"):
        path = os.path.join(folder, f"{name}.csv")
        given.to_csv(path, index=given.index.name is not None)
    else:
        other = "pandapower net" if name == "grid" else "DataFrame"
        raise InputError(f"`{name}` is a {type(given).__name__}\n  help: give the path of a file, or a {other}")
    return path


@dataclass(frozen=True)
class Export:
    """A user's own PSS/E files, with the sites in them as stock records."""

    raw: str = field(repr=False)
    """The text of ``grid.raw``."""
    dyr: str = field(repr=False)
    """The text of ``grid.dyr``."""
    units: list[dict[str, Any]]
    """Each site's unit: its ``site``, ``bus``, ``id`` and ``mva``, and the units that it ``replaces``."""
    warnings: list[str]
    """What to know before simulating them."""


def export(study: Study | Path, settings: Settings, grid: Path, dynamics: Path, out: Path | None = None) -> Export:
    """The RAW and DYR files that a detailed study was imported from, with its sites at these `settings`.

    With `out`, they are written into that folder as ``grid.raw`` and ``grid.dyr``.
    """
    study = as_study(study)
    return Export(**json.loads(_native.export(study._native, as_result(study, settings), [grid, dynamics], out)))
