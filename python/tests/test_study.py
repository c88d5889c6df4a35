"""Studies built and changed in memory."""

import numpy as np
import pytest

import gridshape


def test_a_study_goes_through_a_dict_to_the_bit(study):
    for one in (study, gridshape.example()):
        assert gridshape.Study.from_dict(one.to_dict()).to_dict() == one.to_dict()


def test_two_sites_alone_have_their_closed_form():
    site = {"rating": "100 MVA"}
    study = gridshape.Study.from_dict(
        {
            "format": 2,
            "frequency_hz": 50,
            "base_mva": np.float64(100),
            "requirements": {"steady_state": "49 Hz"},
            "event": [{"name": 'a "step"', "bus": 1, "power": "20 MW"}],
            "site": [site | {"name": "Þórshöfn", "bus": 1}, site | {"name": "b", "bus": np.int64(2)}],
            "network": {"buses": [[k, 1, 0, 0, 0, 0, 0] for k in (1, 2)], "branches": [(1, 2, 0, 0.1, 0, 1, 0)]},
        }
    )
    event = gridshape.check(study, [[10, 20, 0, 5]] * 2).events[0]
    assert event.steady_state == pytest.approx(0.2 / 40)
    assert event.rocof == pytest.approx(0.2 / 40 * (1 - np.exp(-0.5 * 2)) / 0.5, rel=2e-3)


def test_changes_take_units_and_leave_the_study_as_it_was(study):
    before = study.to_dict()
    changed = study.with_requirements(nadir="49.6 Hz", rocof=None).with_sites(energy="10 MWh")
    assert changed.requirements["nadir"] == 0.008 and "rocof" not in changed.requirements
    assert {site["limits"]["energy"] for site in changed.to_dict()["site"]} == {360.0}
    step = {"name": "step", "bus": 4, "power": "9 MW"}
    assert study.with_events([step, study.events[1]]).events == ["step", study.events[1]]
    assert study.to_dict() == before


def test_a_new_rating_scales_the_whole_site(study):
    old, *others = study.to_dict()["site"]
    new, *same = study.with_site(old["name"], rating=2 * old["rating"], energy="1 MWh").to_dict()["site"]
    assert same == others and new["reactance"] == old["reactance"] / 2
    assert new["limits"]["inertia"] == [2 * end for end in old["limits"]["inertia"]]
    assert (new["limits"]["headroom"], new["limits"]["energy"]) == (2 * old["limits"]["headroom"], 36.0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda study: study.with_requirements(nadri="49 Hz"), "did you mean `nadir`"),
        (lambda study: study.with_requirements(nadir="49 MW"), "not a unit"),
        (lambda study: study.with_requirements(nadir=float("nan")), "NaN"),
        (lambda study: study.with_site("vally", energy=1), "the nearest is 'valley'"),
        (lambda study: study.with_sites(rating=-1), "a rating is positive"),
        (lambda study: study.with_events([]), "no event"),
        (lambda study: gridshape.example().with_sites(rating="5 MVA"), "unknown key `rating`"),
    ],
)
def test_a_change_is_checked_as_a_file_is(study, change, words):
    with pytest.raises(gridshape.InputError, match=words):
        change(study)
