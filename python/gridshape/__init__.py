"""Finds the settings of grid-forming inverters that meet a grid code, and the evidence that they hold.

>>> import gridshape
>>> study = gridshape.generate(20, 3, detailed=True)
>>> result = gridshape.solve(study)
>>> gridshape.check(study, result).holds
True

Numbers are in per unit on the study's base, and in seconds. An argument may also be text with a unit.
"""

from pkgutil import extend_path as _extend_path

from ._confirm import confirm
from ._confirm.verdict import Confirmation
from ._errors import Error, InputError, RunError
from ._files import Export, export, import_grid, write_example
from ._jobs import audit, check, evaluate, load_result, report, simulate, solve
from ._native import VERSION as __version__
from ._results import SETTINGS, Document, Evaluation, EventFigures, Result, Simulation, SiteSettings, Verdict
from ._study import Study, example, generate, load

# A gRPC client that is generated from the .proto files is `gridshape.v1`, which this package must not hide.
__path__ = _extend_path(__path__, __name__)

__all__ = [
    "SETTINGS",
    "Confirmation",
    "Document",
    "Error",
    "Evaluation",
    "EventFigures",
    "Export",
    "InputError",
    "Result",
    "RunError",
    "Simulation",
    "SiteSettings",
    "Study",
    "Verdict",
    "__version__",
    "audit",
    "check",
    "confirm",
    "evaluate",
    "example",
    "export",
    "generate",
    "import_grid",
    "load",
    "load_result",
    "report",
    "simulate",
    "solve",
    "write_example",
]
