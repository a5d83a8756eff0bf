import os
import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import hot

import cvxspm

CAMPAIGN = """
[input]
nt = 48
[fit]
omega_points = 401
lambda_points = 20
refits = 2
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
    assert peaks["position"][1] == alone.peak["position"]
    assert peaks["temperature"][0] == "=1.5 $T_c^$"
    assert "\n'=1.5" in (tmp_path / "out" / "comparison" / "peaks.csv").read_text()
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 5

    (tmp_path / "b.txt").write_text("1 2 x\n")
    assert run() == (0, 1)
    np.savetxt(tmp_path / "b.txt", hot(5, samples=60).samples)
    assert run() == (1, 0)
    campaign.write_text(CAMPAIGN + "fit.kappa = 50\n")
    assert run() == (1, 0)


def test_processes_and_a_cluster_that_loses_a_worker_match_a_serial_run(
    campaign, tmp_path, command
):
    serial = cvxspm.run_campaign(campaign, tmp_path / "serial", jobs=1)
    assert command("batch", campaign, "--jobs", 2)[0] == 0
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(stage, done, total):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                killed.append(done)
                os.kill(pids[busy[0]], signal.SIGKILL)

        # Slow enough that work is under way when the first result has been written.
        (tmp_path / "slow.py").write_text(
            "import time\ndef term(s):\n    time.sleep(2)\n    return s.rho[9] >= 0\n"
        )
        slow = tmp_path / "slow.toml"
        slow.write_text(CAMPAIGN + '[[terms]]\nkind = "custom"\nfunction = "slow:term"\n')
        slow.write_text(
            slow.read_text().replace("refits = 2", 'errors = "none"\npositivity = "strict"')
        )
        interrupted = cvxspm.run_campaign(
            slow, tmp_path / "killed", executor=client.get_executor(), progress=kill_a_busy_worker
        )
        assert killed[0] < 5
        assert (
            command(
                "batch",
                campaign,
                "--scheduler",
                cluster.scheduler_address,
                "--out",
                tmp_path / "dask",
            )[0]
            == 0
        )
    pd.testing.assert_frame_equal(
        interrupted.tables["peaks"],
        cvxspm.run_campaign(slow, tmp_path / "calm", jobs=1).tables["peaks"],
    )
    assert interrupted.status == serial.status == "optimal"
    for folder in ("c-results", "dask"):
        for name, table in cvxspm.load(tmp_path / folder / "comparison").tables.items():
            pd.testing.assert_frame_equal(
                table, cvxspm.load(tmp_path / "serial" / "comparison").tables[name]
            )


def test_a_typo_stops_it_before_any_work(campaign, tmp_path, command):
    campaign.write_text(CAMPAIGN.replace("tau_min", "taumin"))
    status, _, error = command("batch", campaign)
    assert status == 2
    assert "run 1, vary: unknown key 'taumin'. Did you mean 'tau_min'?" in error
    assert not (tmp_path / "c-results").exists()
