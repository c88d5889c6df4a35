"""RAW files of each revision, as ANDES gets them."""

from pathlib import Path

import numpy as np
import pytest

from gridshape._confirm import raw, records
from gridshape._confirm.case import Case

FILES = Path(__file__).parents[2] / "tests/importing/files"
SIX = (FILES / "six.raw").read_text()


def power_flow(text):
    """The complex voltages of buses 1 to 6 in ANDES."""
    study = {"base_mva": 100, "frequency_hz": 50, "site": [{"bus": 1}]}
    network = {"buses": [], "load_exponents": [1, 2]}
    system = Case(text, (FILES / "six.dyr").read_text(), study | {"network": network}).load()
    assert system.setup() and system.PFlow.run()
    return (system.Bus.v.v * np.exp(1j * system.Bus.a.v))[:6]


@pytest.mark.parametrize("name", ["six_v30.raw", "six_v35.raw"])
def test_other_revisions_give_the_same_power_flow(name):
    assert power_flow((FILES / name).read_text()) == pytest.approx(power_flow(SIX), abs=1e-4)


def test_fields_that_andes_passes_over_are_kept():
    restated = (
        SIX.replace("5,'1',1,0.0,30.0\n", "")
        .replace("4,5,'1',0.01,0.08,0.1,0,0,0,0,0,0,0,1", "4,5,'1',0.01,0.08,0.1,0,0,0,0,0,0,0.3,1")
        .replace("0.002,0.06,100.0\n0.975,0.0,0.0\n1.0,", "0.00128,0.0384,100.0\n1.21875,0.0,0.0\n1.25,")
    )
    assert restated.count("1.25,") == 1
    assert power_flow(restated) == pytest.approx(power_flow(SIX), abs=1e-7)


def test_spelling_and_dead_parts_change_nothing():
    spelled = (
        SIX.replace("4,5,'1',0.01,0.08,0.1,0,0,0,0,0,0,0,1", "4 -5 '1' 1D-2 0.08 0.1 / a comment, with 'quotes")
        .replace("4,'WEST'", "9,'DEAD/END',220.0,4\n8,'ISLAND',220.0,1\n4,'WEST'")
        .replace("4,'1',1,1,1,90.0", "8,'1',1,1,1,5.0\n4,,,,,90.0")
        .replace("\n", "\r\n")
    )
    assert raw.rewrite(spelled, 100, 50, 1) == raw.rewrite(SIX, 100, 50, 1)


def test_a_dc_line_is_named_as_left_out():
    line = "'LINK',1,0.5,50,200\n4,1,90,5,0,10,220\n6,1,90,15,0,10,220\n0 / END OF TWO"
    assert raw.rewrite(SIX.replace("0 / END OF TWO", line), 100, 50, 1).unread == ["two-terminal DC"]


def test_dyr_records_are_found_among_headings_and_comments():
    text = "Machines\n1 'gencls' '01' 4.0,\n 0.0 / it's a comment\n@! no record\n2 'USRMDL' G 'OWN' 5 0 /\n"
    found = [(record.unit, record.model, len(record.values)) for record in records.parse(text)]
    assert found == [((1, "1"), "GENCLS", 2), ((2, "G"), "OWN (user model)", 3)]
