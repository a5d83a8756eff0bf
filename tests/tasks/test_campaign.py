import shutil

import numpy as np
import pandas as pd
import pytest
from distributed import Client, Event, LocalCluster
from support import hot

import cvxspm

pytestmark = pytest.mark.slow

CAMPAIGN = """
[input]
nt = 48
[fit]
omega_points = 401
lambda_points = 20
refits = 2
draws = 40
[[runs]]
labels = { temperature = "=1.5 $T_c^$", channel = "../V" }
input.files = "a.txt"
vary = { kernel = ["k0", "k1"], tau_min = [1, 2] }
[[runs]]
name = "other"
input.files = "b.txt"
"""


@pytest.fixture
def campaign(tmp_path):
    for seed, name in enumerate("ab"):
        np.savetxt(tmp_path / f"{name}.txt", hot(seed, noise=1e-4, samples=60).samples)
    (tmp_path / "c.toml").write_text(CAMPAIGN)
    return tmp_path / "c.toml"


def test_it_resumes_redoes_and_survives(campaign, tmp_path):
    def run():
        summary = cvxspm.run_campaign(campaign, tmp_path / "out", jobs=1).summary
        return summary["computed"], summary["failed"]

    assert run() == (5, 0)
    assert run() == (0, 0)
    peaks = cvxspm.load(tmp_path / "out" / "comparison").tables["peaks"]
    alone = cvxspm.reconstruct(
        cvxspm.read(tmp_path / "a.txt", nt=48),
        omega_points=401,
        lambda_points=20,
        refits=2,
        tau_min=2,
    )
    assert peaks["ir_position"][1] == alone.summary["peak"]["position"]
    assert all(isinstance(text, str) for text in peaks["warnings"])
    assert peaks["temperature"][0] == "=1.5 $T_c^$"
    assert "\n'=1.5" in (tmp_path / "out" / "comparison" / "peaks.csv").read_text()
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 5

    (tmp_path / "b.txt").write_text("1 2 x\n")
    assert run() == (0, 1)
    np.savetxt(tmp_path / "b.txt", hot(5, samples=60).samples)
    assert run() == (1, 0)
    campaign.write_text(CAMPAIGN + "fit.kappa = 50\n")
    assert run() == (1, 0)


def local_cluster():
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


def test_processes_and_a_cluster_match_a_serial_run(campaign, tmp_path, command):
    assert cvxspm.run_campaign(campaign, tmp_path / "serial", jobs=1).status == "optimal"
    assert command("batch", campaign, "--jobs", 2)[0] == 0
    with local_cluster() as cluster:
        flags = ["--scheduler", cluster.scheduler_address, "--out", tmp_path / "dask"]
        assert command("batch", campaign, *flags)[0] == 0
    for folder in ("c-results", "dask"):
        for name, table in cvxspm.load(tmp_path / folder / "comparison").tables.items():
            pd.testing.assert_frame_equal(
                table, cvxspm.load(tmp_path / "serial" / "comparison").tables[name]
            )


# The first worker to reach this term is killed there, in the middle of its run.
FATAL = """
import os, pathlib
def term(s):
    try:
        pathlib.Path(__file__).with_name("killed").touch(exist_ok=False)
    except FileExistsError:
        return s.rho[9] >= 0
    os.kill(os.getpid(), 9)
"""


def test_a_cluster_that_loses_a_worker_matches_a_serial_run(campaign, tmp_path):
    (tmp_path / "fatal.py").write_text(FATAL)
    text = CAMPAIGN.replace("refits = 2", 'errors = "none"\npositivity = "strict"')
    campaign.write_text(text + '[[terms]]\nkind = "custom"\nfunction = "fatal:term"\n')
    with local_cluster() as cluster, Client(cluster) as client:
        result = cvxspm.run_campaign(
            campaign, tmp_path / "out", executor=client.get_executor(), allow_code=True
        )
    assert (tmp_path / "killed").exists()
    assert result.status == "optimal"
    calm = cvxspm.run_campaign(campaign, tmp_path / "calm", jobs=1, allow_code=True)
    pd.testing.assert_frame_equal(result.tables["peaks"], calm.tables["peaks"])


def test_a_cancelled_future_fails_only_its_own_run(campaign, tmp_path):
    with local_cluster() as cluster, Client(cluster) as client:
        submit, never = client.submit, Event()

        def cancel_the_run_called_other(job, **keywords):
            if job.args[0].name != "other":
                return submit(job, **keywords)
            future = submit(never.wait, pure=False)
            future.cancel()
            never.set()
            return future

        client.submit = cancel_the_run_called_other
        result = cvxspm.run_campaign(campaign, tmp_path / "out", executor=client.get_executor())
    assert (result.status, result.summary["computed"]) == ("incomplete", 4)
    assert "cancelled" in result.warnings[0].lower()
    assert cvxspm.run_campaign(campaign, tmp_path / "out", jobs=1).summary["computed"] == 1


def test_a_changed_run_is_kept_and_done_again_once_it_is_deleted(campaign, tmp_path):
    cvxspm.run_campaign(campaign, tmp_path / "out", jobs=1)
    file = next((tmp_path / "out").glob("runs/other-*/spectrum.csv"))
    whole = file.read_text()
    file.write_text(whole[:1000])
    refused = cvxspm.run_campaign(campaign, tmp_path / "out", jobs=1)
    assert "spectrum.csv" in refused.warnings[0] and file.read_text() == whole[:1000]
    shutil.rmtree(file.parent)
    assert cvxspm.run_campaign(campaign, tmp_path / "out", jobs=1).summary["computed"] == 1
    assert file.read_text() == whole


def test_a_typo_stops_it_before_any_work(campaign, tmp_path, command):
    campaign.write_text(CAMPAIGN.replace("tau_min", "taumin"))
    status, _, error = command("batch", campaign)
    assert status == 2
    assert "run 1, vary: unknown key 'taumin'. Did you mean 'tau_min'?" in error
    assert not (tmp_path / "c-results").exists()
