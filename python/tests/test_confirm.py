"""`confirm` on the example's grid."""

import json
import os

import pytest

import gridshape
from gridshape._confirm import run, verdict

FIGURES = ("nadir", "rocof", "steady_state")


@pytest.fixture(scope="module")
def confirmed(folder, command, result):
    ran = command("confirm", "coast.toml", "out/result.json", "coast.raw", "coast.dyr", "--worst", "1", "-o", "c.json")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout, json.loads((folder / "c.json").read_text())


def test_settings_hold_with_figures_near_the_models(confirmed):
    text, document = confirmed
    (event,) = document["events"]
    assert document["holds"] and not document["partial"] and 0.9 < event["lowest_voltage"] < 1.05
    for figure in FIGURES:
        assert event[figure] == pytest.approx(event["predicted"][figure], rel=0.05)
    assert f"{50 * event['nadir']:.4f} Hz" in text and max(map(len, text.splitlines())) <= 80


def test_the_report_shows_the_simulation(confirmed, study, result):
    assert "ANDES 2.0.0" in gridshape.report(study, result, confirmed=confirmed[1])
    assert "ANDES 2.0.0" not in gridshape.report(study, result)


def test_the_report_refuses_the_confirmation_of_another_study(confirmed, folder, result):
    text = (folder / "coast.toml").read_text()
    (folder / "tighter.toml").write_text(text.replace("margin = 0.03", "margin = 0.04"))
    with pytest.raises(gridshape.InputError, match="of another study"):
        gridshape.report(folder / "tighter.toml", result, confirmed=confirmed[1])


def test_a_run_that_is_cut_short_does_not_overrule_the_model(confirmed, study, result):
    predicted, event = gridshape.check(study, result).to_dict(), confirmed[1]["events"][0]
    next(ours for ours in predicted["events"] if ours["name"] == event["name"])["steady_state"] *= 2
    assert verdict.judge(study, predicted, [dict(event)], [], [])
    assert not verdict.judge(study, predicted, [event | {"cut_short": True}], [], [])


def test_a_miss_gives_the_margin_that_covers_it(confirmed, folder, files, study, result):
    """The files' machines have less inertia than the study's."""
    lighter = folder / "lighter.dyr"
    lighter.write_text(files[1].read_text().replace(" 0.06 4.2 ", " 0.06 1.7 ").replace(" 0.06 5.2 ", " 0.06 3.2 "))
    found = gridshape.confirm(study, result, files[0], lighter, events=confirmed[1]["events"][0]["name"]).to_dict()
    event, miss = found["events"][0], next(miss for miss in found["misses"] if miss["bound"] == "rocof")
    assert not found["holds"] and f"margin of {found['margin']:g}" in found["summary"]
    assert miss["found"] * (1 - found["margin"]) <= event["predicted"]["rocof"] <= miss["limit"]


def test_a_run_that_breaks_down_fails(study, result, files, monkeypatch):
    monkeypatch.setattr(run, "RUNAWAY", 1e-3)
    found = gridshape.confirm(study, result, *files, worst=1)
    assert not found and "broke down" in found.summary and "FAILS" in str(found)


def test_a_run_too_short_to_settle_fails_and_a_model_that_andes_lacks_is_named(folder, files, study, result):
    other = folder / "other.dyr"
    other.write_text(files[1].read_text() + "107 'STAB2A' 1 1 1 1 1 1 1 1 1 /\n")
    found = gridshape.confirm(study, result, files[0], other, worst=1, until=1)
    assert not found and "not settled" in found.summary
    assert found.partial and "partial" in found.summary
    assert found.to_dict()["lacking"] == [{"model": "STAB2A", "units": 1, "mva": 190.0, "stand_in": None}]


def test_bad_input_exits_with_2(command, result):
    inputs = ["coast.toml", "out/result.json", "coast.raw", "coast.dyr"]
    for arguments, words in [
        ([*inputs, "--event", "trip 106:9"], "the nearest is"),
        ([*inputs, "--worst", "0"], "at least one"),
        ([*inputs, "-o", "coast.raw"], "coast.raw"),
        ([*inputs[:2], "coast.dyr", "coast.raw"], "not a PSS/E RAW file"),
    ]:
        ran = command("confirm", *arguments)
        assert (ran.returncode, ran.stdout) == (2, "") and words in ran.stderr


def test_the_cargo_binary_says_how_to_get_confirm(command):
    ran = command("confirm", "a", "--json", program=[os.environ["GRIDSHAPE_BINARY"]])
    assert ran.returncode == 2 and "pip install" in ran.stderr
