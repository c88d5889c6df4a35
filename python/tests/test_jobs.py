"""The package's jobs, against the command line and against closed forms."""

import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas
import pytest

import gridshape


def test_the_package_its_command_and_the_cargo_binary_give_the_same_bits(command, result):
    for found, study in [(gridshape.solve(starts=1), []), (result, ["coast.toml"])]:
        arguments = "solve", *study, "--starts", "1", "--transport", "memory", "--json"
        assert found.converged
        assert json.loads(command(*arguments).stdout) == found.to_dict()
        assert json.loads(command(*arguments, program=[os.environ["GRIDSHAPE_BINARY"]]).stdout) == found.to_dict()


def test_grpc_gives_the_bits_of_memory(study, result):
    assert gridshape.solve(study, starts=1, transport="grpc").to_dict() == result.to_dict()


def test_a_saved_result_is_read_back_and_checked(folder, study, result, command):
    assert gridshape.load_result(folder / "coast.toml", folder / "out/result.json").to_dict() == result.to_dict()
    verdict = gridshape.check(study, result.settings)
    assert verdict and str(verdict) == command("check", "coast.toml", "out/result.json").stdout
    assert not gridshape.check(study, result.settings * [0.5, 0.5, 0.5, 1])
    assert study.sites[0] in result._repr_html_() and "<svg" in gridshape.report(study, result)


def test_an_earlier_result_saves_work(study, result):
    tighter = study.with_requirements(rocof="0.495 Hz/s")
    warm, cold = gridshape.solve(tighter, start=result), gridshape.solve(tighter, starts=1)
    assert warm.converged and warm.evaluations < cold.evaluations
    assert warm.objective == pytest.approx(cold.objective, rel=0.02)


def test_a_code_that_cannot_be_met_is_a_result(study):
    assert gridshape.solve(study.with_requirements(rocof="0.05 Hz/s"), starts=1).status == "requirements_not_met"


def test_the_gradient_is_that_of_finite_differences(study, result):
    step = np.zeros_like(result.settings)
    step[1, 1] = 0.01 * result.settings[1, 1]
    above, below = (gridshape.evaluate(study, result.settings + sign * step).h2_squared for sign in (1, -1))
    expected = (above - below) / (2 * step[1, 1])
    assert gridshape.evaluate(study, result).gradient[1, 1] == pytest.approx(expected, rel=0.01)


def test_traces_end_where_each_sites_droop_puts_them(study, result):
    response = gridshape.simulate(study, result, study.events[0], times=np.linspace(0, 900, 4))
    fall, (_, damping, gain, _) = result.events[0].steady_state, result.settings.T
    assert response.frequencies.shape == (len(response.buses), 4)
    assert response.frequencies[:, -1] == pytest.approx(-fall, rel=2e-3)
    assert response.powers[:, -1] == pytest.approx(fall * (damping - gain), rel=2e-3)
    assert response.to_pandas()["frequency (Hz)"].iloc[-1] == pytest.approx(50 * (1 - fall), abs=1e-3)
    assert result.to_pandas().loc[study.sites[2], "damping"] == result.sites[2].damping
    assert list(result.to_pandas("events").index) == study.events


def test_a_paper_study_is_simulated_and_audited(tmp_path):
    study = gridshape.generate(12, 3, seed=1)
    result = gridshape.solve(study, starts=1, privacy="plain", transcript=tmp_path / "run.jsonl")
    response = gridshape.simulate(study, result, bus=result.sites[0].bus)
    assert response.to_dict()["steady_state"] == pytest.approx(study.requirements["steady_state"])
    assert list(gridshape.audit(study, tmp_path / "run.jsonl", effort=1).to_pandas().index) == study.sites


def test_a_pandapower_net_and_tables_in_memory_are_imported():
    import pandapower.networks

    net, sites = pandapower.networks.case9(), pandas.DataFrame({"bus": [4, 6], "rating (MVA)": [40, 60]})
    study = gridshape.import_grid(net, site_table=sites, trips="largest:1", typical=True)
    assert [site["rating"] * study.base_mva for site in study.to_dict()["site"]] == [40, 60]
    assert len(study.to_dict()["network"]["buses"]) == 9 and net.res_bus.empty


def test_an_error_has_the_command_lines_message(folder, command, monkeypatch):
    (folder / "bad.toml").write_text("format = 2\nfrequency = 50\n")
    monkeypatch.chdir(folder)
    with pytest.raises(gridshape.InputError) as raised:
        gridshape.load("bad.toml")
    ran = command("solve", "bad.toml")
    assert (ran.returncode, ran.stderr) == (2, f"error: {raised.value}\n")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda study: gridshape.solve(study, transport="post"), "`transport`"),
        (lambda study: gridshape.solve(study, starts=-1), "`starts`"),
        (lambda study: gridshape.solve(study, method="scvx-star"), "cannot solve a detailed study"),
        (lambda study: gridshape.solve(3), "no study"),
        (lambda study: gridshape.check(study, [[1, 2, 3]]), "neither a result nor an array"),
        (lambda study: gridshape.check(study, np.full((5, 4), np.nan)), "not finite"),
        (lambda study: gridshape.check(study, np.ones((5, 4))), "not above its shaping gain"),
        (lambda study: gridshape.simulate(study, gridshape.evaluate(study), "nothing"), "nothing"),
        (lambda study: gridshape.simulate(study, gridshape.evaluate(study), study.events[0], times=[2, 1]), "rising"),
        (lambda study: gridshape.generate(10**9, 2), "limit"),
        (lambda study: gridshape.import_grid([1, 2], sites=[1]), "path of a file"),
    ],
)
def test_bad_input_is_named(study, call, words):
    with pytest.raises(gridshape.InputError, match=words):
        call(study)


def test_ctrl_c_ends_a_solve_and_other_threads_run_meanwhile(request):
    # A background job inherits an ignored SIGINT.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    started = threading.Event()

    def interrupt():
        started.wait()
        signal.raise_signal(signal.SIGINT)

    thread = threading.Thread(target=interrupt, daemon=True)
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        gridshape.solve(gridshape.generate(400, 30), starts=1000, progress=lambda _: started.set())
    thread.join()
    assert gridshape.solve(starts=1).converged


def test_studies_and_results_cross_to_other_processes(study, result):
    with ProcessPoolExecutor(1) as pool:
        assert pool.submit(partial(gridshape.solve, starts=1), study).result().to_dict() == result.to_dict()


def test_the_package_does_not_hide_a_generated_grpc_client():
    script = "import grpc, gridshape; grpc.protos('gridshape/v1/service.proto').GetStatusRequest(); gridshape.solve"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2] / "proto")}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
