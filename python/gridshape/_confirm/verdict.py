"""Predicted against simulated against required."""

from __future__ import annotations

import hashlib
import math
from dataclasses import asdict, dataclass
from typing import Any

from .. import _native
from .._results import SETTINGS, Document
from .._study import Study
from .corrections import RELEASE

FORMAT = 1
"""The version of the document that this release writes."""

BOUNDS = {"rocof": "RoCoF", "nadir": "nadir", "steady_state": "steady state", "overshoot": "overshoot"}
"""The bounds of a code that a simulation is judged by, beside each site's headroom."""

LOW_VOLTAGE = 0.9
"""Below this voltage, in per unit, load sheds enough of itself to flatter the frequency."""


class Confirmation(Document):
    """What ANDES makes of some settings. It is true if they hold there."""

    @property
    def holds(self) -> bool:
        """Whether every run came to its end within the code, and all that was not simulated holds in the model."""
        return bool(self._document["holds"])

    @property
    def partial(self) -> bool:
        """Whether the files have models that ANDES lacks. ``to_dict()["lacking"]`` names them."""
        return bool(self._document["partial"])

    @property
    def summary(self) -> str:
        """The verdict in words."""
        return str(self._document["summary"])

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return f"<Confirmation: {self.summary}>"


@dataclass(frozen=True)
class Row:
    """One figure of one event, against its bound."""

    event: str
    bound: str
    site: str | None
    found: float
    limit: float

    @property
    def used(self) -> float:
        """The share of the limit that is used: 1 at the limit."""
        offset = self.bound == "overshoot"
        return (self.found + offset) / (self.limit + offset)

    @property
    def holds(self) -> bool:
        """Whether it is within the limit, as nearly as `check` asks. NaN is not."""
        return self.used <= 1 + _native.SLACK

    @property
    def label(self) -> str:
        """What is bounded, in words."""
        return f"power of {self.site}" if self.site else BOUNDS[self.bound]


def rows(study: Study, predicted: dict[str, Any], event: dict[str, Any]) -> list[Row]:
    """The figures of an `event`, predicted or simulated, each against its bound or else against infinity."""
    code, name = study.requirements, event["name"]
    found = [Row(name, bound, None, event[bound], code.get(bound, math.inf)) for bound in BOUNDS]
    peaks = zip(predicted["sites"], event["site_peaks"])
    return found + [Row(name, "headroom", site["name"], peak, site.get("headroom", math.inf)) for site, peak in peaks]


def judge(
    study: Study,
    predicted: dict[str, Any],
    events: list[dict[str, Any]],
    lacking: list[dict[str, Any]],
    notes: list[str],
) -> Confirmation:
    """The verdict on the simulated `events`, beside the document of `check`."""
    model = {event["name"]: event for event in predicted["events"]}
    pairs: dict[str, list[tuple[Row | None, Row]]] = {}
    for event in events:
        ours = model.pop(event["name"], None)
        if ours:
            event["predicted"] = {key: value for key, value in ours.items() if key != "name"}
        if "failure" not in event:
            simulated = rows(study, predicted, event)
            expected: list[Row | None] = [*rows(study, predicted, ours)] if ours else [None] * len(simulated)
            pairs[event["name"]] = list(zip(expected, simulated))
    missed = sorted((pair for both in pairs.values() for pair in both if not pair[1].holds), key=lambda p: -p[1].used)
    margin = _margin(missed)

    faults = [f"In {event['name']}, {event['failure']}." for event in events if "failure" in event]
    if missed:
        worst = missed[0][1]
        more = f", and {len(missed) - 1} more figures are beyond their bounds" if len(missed) > 1 else ""
        shown = f"{_show(study, worst, worst.found)} against {_show(study, worst, worst.limit)}"
        faults.append(f"In {worst.event}, the simulated {worst.label} is {shown}{more}.")
        faults.append(_advice(missed, margin))
    # A run that was cut short may not have reached its figures, so the model's must hold too.
    short = {event["name"] for event in events if event.get("cut_short")}
    doubtful = [event for event in predicted["events"] if event["name"] in model.keys() | short]
    unsimulated = {row.bound for event in doubtful for row in rows(study, predicted, event) if not row.holds}
    unsimulated |= {line["name"] for line in predicted["requirements"] if not line["holds"]} - {*BOUNDS, "headroom"}
    if unsimulated or "unstable" in predicted:
        faults.append(f"The model's own check fails beyond what was simulated. {predicted['summary']}")

    count = f"all {len(events)} events" if not model else f"{len(events)} of {len(study.events)} events"
    count = "the one event" if len(study.events) == 1 else count
    if faults:
        summary = " ".join(["Not confirmed.", *faults])
    else:
        summary = f"Confirmed{' in part' if lacking else ''}: the code is met in ANDES {RELEASE}, in {count}."
    if lacking:
        summary += (
            f" The verdict is partial, since ANDES lacks {', '.join(dict.fromkeys(m['model'] for m in lacking))}."
        )
    document = {
        "format": FORMAT,
        "simulator": f"ANDES {RELEASE}",
        "study": hashlib.sha256(study._native.to_toml().encode()).hexdigest(),
        "holds": not faults,
        "partial": bool(lacking),
        "summary": summary,
        "misses": [{key: value for key, value in asdict(row).items() if value is not None} for _, row in missed],
        **({} if margin is None else {"margin": margin}),
        "lacking": lacking,
        "notes": notes + _notes(study, events),
        "sites": [{key: site[key] for key in ("name", "bus", *SETTINGS)} for site in predicted["sites"]],
        "events": events,
    }
    return Confirmation(document, _text(study, document, pairs))


def _margin(missed: list[tuple[Row | None, Row]]) -> float | None:
    """The study's margin that would have kept each missed figure within its bound, rounded up to a thousandth."""
    ratios = [ours.found / row.found for ours, row in missed if ours and row.bound != "overshoot"]
    return math.ceil(1000 * (1 - min(ratios))) / 1000 if ratios and min(ratios) < 1 else None


def _advice(missed: list[tuple[Row | None, Row]], margin: float | None) -> str:
    advice = []
    if not all(ours and ours.holds for ours, _ in missed):
        advice.append("These settings miss in the model too: solve the study again.")
    if margin is not None:
        advice.append(f"Solving with a margin of {margin:g} would cover the gap between model and simulation.")
    gaps = [row.found - ours.found for ours, row in missed if ours and ours.holds and row.bound == "overshoot"]
    if gaps:
        advice.append(f"No margin applies to overshoot: lower its bound by {max(gaps):.3f}.")
    return " ".join(advice)


def _notes(study: Study, events: list[dict[str, Any]]) -> list[str]:
    notes = []
    if study.requirements.keys() & {"bus_nadir", "bus_rocof"}:
        notes.append("The bounds at each bus are judged by the model alone.")
    if any(event.get("cut_short") for event in events):
        notes.append("A run ended before its predicted response settles, so its steady state may be too small.")
    lowest = min((event["lowest_voltage"] for event in events if "failure" not in event), default=1.0)
    if lowest < LOW_VOLTAGE:
        notes.append(f"A voltage falls to {lowest:.2f} pu, which relieves the load and flatters the frequency.")
    return notes


def _show(study: Study, row: Row, value: float) -> str:
    if math.isinf(value):
        return ""
    if row.bound == "overshoot":
        return f"{value:.1%}"
    if row.bound == "headroom":
        return f"{value * study.base_mva:.1f} MW"
    return f"{value * study.frequency_hz:.4f} {'Hz/s' if row.bound == 'rocof' else 'Hz'}"


def _text(study: Study, document: dict[str, Any], pairs: dict[str, list[tuple[Row | None, Row]]]) -> str:
    def line(ours: Row | None, row: Row) -> list[str]:
        apart = f"{row.found / ours.found - 1:+.1%}" if ours and ours.found and row.bound != "overshoot" else ""
        figures = [_show(study, row, value) for value in (ours.found if ours else math.inf, row.found)]
        return [row.label, *figures, apart, _show(study, row, row.limit), "" if row.holds else "FAILS"]

    blocks = []
    for event in document["events"]:
        if "failure" in event:
            blocks.append(_native.wrap(f"{event['name']}: FAILS: {event['failure']}."))
            continue
        both = pairs[event["name"]]
        # Of the sites, those beyond their headroom, or else the one nearest to it.
        sites = sorted(both[len(BOUNDS) :], key=lambda pair: -pair[1].used)
        shown = both[: len(BOUNDS)] + ([pair for pair in sites if not pair[1].holds] or sites[:1])
        table = _native.table(["", "predicted", "simulated", "apart", "required", ""], [line(*pair) for pair in shown])
        blocks.append(_native.wrap(f"{event['name']}: the lowest voltage is {event['lowest_voltage']:.3f} pu") + table)
    if document["lacking"]:
        sizes = [[str(m["units"]), f"{m['mva']:.0f}"] if m["units"] else ["", ""] for m in document["lacking"]]
        lacking = [[m["model"], *size, m["stand_in"] or "nothing"] for m, size in zip(document["lacking"], sizes)]
        blocks.append(_native.table(["ANDES lacks", "units", "MVA", "in its place"], lacking))
    blocks += [_native.wrap(f"Note: {note}") for note in document["notes"]]
    return "\n".join([*blocks, _native.wrap(document["summary"])])
