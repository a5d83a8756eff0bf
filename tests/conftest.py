import pytest
from cvxspm_cli.main import main
from hypothesis import HealthCheck, settings

from cvxspm.common.arrays import single_thread

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _one_thread():
    with single_thread():
        yield


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    """Most tests are about something else. Those of the band name their own number."""
    monkeypatch.setattr("cvxspm.inference.draws.sample.DRAWS", 40)


@pytest.fixture
def command(capsys):
    """Run the command line in this process: (exit status, standard output, standard error)."""

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
