"""The commands that reconstruct spectra."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import cvxspm
from cvxspm.physics.mocks import SPECTRA
from cvxspm.results.writing import exit_on_signal
from cvxspm.tasks.crosscheck import SOLVERS
from cvxspm.terms.catalogue import term_from_text

from . import flags
from .flags import PRESET, RESAMPLING
from .functionals import functional_flags, functionals_from
from .help import command
from .terminal import deliver, exit_with_status_of, inputs, progress_bars, say


def run_task(task: Callable[..., cvxspm.Result], values: dict[str, Any], **own: Any) -> None:
    """Call a task of the library with the correlator and the settings that the flags describe."""
    out, overwrite = values.pop("out"), values.pop("overwrite")
    verbose = values.pop("verbose")
    run = flags.run_from(values)
    if "functionals" in own:
        own["functionals"] = own["functionals"] or run.functionals
    deliver(
        lambda progress: task(run.correlator(), progress=progress, **own, **run.fitting),
        out,
        overwrite,
        verbose,
    )


@command("correlator.txt --nt 64 --tau-min 4 --inverse-spacing 2.5 --out result")
@flags.output()
@flags.fitting()
@functional_flags
def fit(**values: Any) -> None:
    """Reconstruct the spectral function of the correlator in FILES.

    Several files are configurations if each holds one sample, and are averaged otherwise.
    --gaussian and the like give the interval of an integral of rho, over the multiscale draws.
    """
    wanted = functionals_from(values)
    run_task(cvxspm.reconstruct, values, functionals=wanted)


@command("correlator.txt --nt 64 --tau-min 4 --out both")
@flags.output()
@flags.fitting("method", "free", "gap")
def compare(**values: Any) -> None:
    """Overlay sparse modeling, maximum entropy and the band."""
    run_task(cvxspm.compare, values)


@command("correlator.txt --nt 64 --only admm,clarabel")
@flags.output(required=False)
@click.option(
    "--solver",
    "more",
    multiple=True,
    metavar="NAME",
    help=f"Add a CVXPY solver, or your own as MODULE:NAME, to {', '.join(SOLVERS)}.",
)
@click.option("--only", metavar="A,B,...", help="Use these solvers in their place.")
@click.option("--path", "whole_path", is_flag=True, help="Check every lambda of the scan.")
@click.option("--time-limit", type=float, help="Seconds for each solve. Default: 20.")
@click.option(
    "--fixed-mu",
    type=float,
    metavar="X",
    help="The fixed penalty that admm-plain is compared with. Default: the paper's.",
)
@flags.fitting("solver", "free", *PRESET, *RESAMPLING)
def crosscheck(more: tuple[str, ...], only: str | None, **values: Any) -> None:
    """Solve one problem with several solvers, and judge them all.

    The exit status is 3 unless at least two answers are certified, and agree.
    """
    solvers = [name.strip() for name in (*(only.split(",") if only else SOLVERS), *more)]
    own = {name: values.pop(name) for name in ("whole_path", "time_limit", "fixed_mu")}
    run_task(cvxspm.crosscheck, values, solvers=solvers, **own)


@command("correlator.txt --nt 64 --trial below --ensembles 10 --out test")
@flags.output()
@click.option(
    "--trial",
    required=True,
    metavar="FILE",
    help="A table (omega, rho), a result folder (its rho), or a mock spectrum's name.",
)
@click.option("--ensembles", default=50, show_default=True, help="The number of mock ensembles.")
@click.option(
    "--candidate",
    "sets",
    multiple=True,
    metavar="NAME=TERM",
    help="Also fit with this term, and compare. Repeat a NAME for a set of terms.",
)
@click.option(
    "--candidate-method",
    "methods",
    multiple=True,
    metavar="NAME=MODULE:FUNCTION",
    help="Also try your own method: a function from a Model to rho.",
)
@flags.fitting("free", *RESAMPLING)
def closure(
    trial: str, ensembles: int, sets: tuple[str, ...], methods: tuple[str, ...], **values: Any
) -> None:
    """Show what your data would recover of a trial spectrum."""
    if trial not in SPECTRA:
        inputs().append(Path(trial))
    candidates: dict[str, Any] = {}
    for name, term in map(_name_and_value, sets):
        candidates.setdefault(name, []).append(term_from_text(term))
    for name, method in map(_name_and_value, methods):
        if candidates.setdefault(name, method) is not method:
            raise cvxspm.InputError(f"Two candidates are called {name!r}. Rename one.")
    run_task(cvxspm.closure, values, trial=trial, ensembles=ensembles, candidates=candidates)


def _name_and_value(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value) or ":" in name:
        raise cvxspm.InputError(
            f"The candidate {text!r} has no name. Write it as in rising=monotonic:start=0.4."
        )
    return name, value


@command("campaign.toml --jobs 4", first=("allow_code",))
@click.argument("campaign", type=flags.PATH)
@click.option(
    "--out", type=flags.PATH, metavar="DIR", help="Default: NAME-results, beside the campaign file."
)
@click.option("--jobs", type=int, metavar="N", help="Local processes. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@flags.allow_code
@flags.verbose
def batch(
    campaign: Path,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    allow_code: bool,
    verbose: bool,
) -> None:
    """Run the fits of a CAMPAIGN file, or resume them.

    The exit status is 3 if a run failed or did not converge, and otherwise 4 if the result of a
    run must not be used.
    """
    signal.signal(signal.SIGTERM, exit_on_signal)  # so that the workers are ended too
    out = out or campaign.parent / f"{campaign.stem}-results"
    with _cluster(scheduler) as executor, progress_bars() as progress:
        result = cvxspm.run_campaign(
            campaign, out, executor=executor, jobs=jobs, allow_code=allow_code, progress=progress
        )
    say(f"{result.details() if verbose else result}\n{'written':12}{out / 'comparison'}")
    exit_with_status_of(result)


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(address, timeout=10)
    except ImportError as error:
        raise cvxspm.InputError(
            "--scheduler needs Dask. Install cvxspm with its extra [dask]."
        ) from error
    except (OSError, ValueError) as error:
        raise cvxspm.InputError(
            f"{address}: no Dask scheduler answers there. Check the address."
        ) from error
    with client:
        yield client.get_executor(pure=False)
