"""Progress appears by itself during a long step, and every stage reports it."""

import io
import threading

from cvxspm_cli import progress
from support import hot

import cvxspm


def test_a_step_that_reports_nothing_still_shows(monkeypatch):
    seen = {"set-up": threading.Event(), "lambda scan": threading.Event()}

    class Log(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            for stage in seen.keys() & {text.strip().partition(":")[0]}:
                seen[stage].set()
            return super().write(text)

    monkeypatch.setattr("sys.stderr", log := Log())
    monkeypatch.setattr(progress, "_QUIET", 0.0)
    with progress.progress_bars() as report:
        assert seen["set-up"].wait(60)
        report("lambda scan", 3, 100)
        assert seen["lambda scan"].wait(60)
    assert "3/100" in log.getvalue()


def test_redirected_output_has_no_bar(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET", 0.0)
    with progress.progress_bars() as report:
        cvxspm.reconstruct(hot(samples=60), progress=report)
    assert capsys.readouterr() == ("", "")


def test_the_stages_of_a_fit_with_a_term():
    stages = {}
    cvxspm.reconstruct(
        hot(samples=60),
        terms=cvxspm.terms.Ridge(1.0),
        lambda_points=10,
        refits=2,
        progress=lambda stage, done, total: stages.setdefault(stage, total),
    )
    assert list(stages) == [
        "draws",
        "lambda scan",
        "jackknife",
        "refits",
        "terms",
        "states",
    ]
