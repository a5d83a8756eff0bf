"""The `cvxspm` command."""

import os
import signal
import sys
from typing import NoReturn

import click

import cvxspm
from cvxspm.results.writing import exit_on_signal

from . import analysis, bounds, data, plot, profile, states, thermal
from .help import InOrderOfUse
from .launch import INTERRUPTED
from .terminal import BAD_INPUT, SOLVER_FAILED, WRITE_FAILED, say


@click.group(
    cls=InOrderOfUse,
    commands=[
        data.demo,
        data.inspect,
        analysis.fit,
        states.states,
        plot.plot,
        analysis.crosscheck,
        analysis.compare,
        analysis.closure,
        bounds.bounds,
        profile.profile,
        thermal.thermal,
        bounds.transport,
        data.mock,
        analysis.batch,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(cvxspm.__version__, prog_name="cvxspm")
def cli() -> None:
    """Spectral functions from Euclidean correlators, by sparse modeling.

    Try `cvxspm demo --out demo`, then `cvxspm inspect FILE` on your own data.

    \b
    For completion with the Tab key, add this to ~/.bashrc (or with zsh_source, to ~/.zshrc):
      eval "$(_CVXSPM_COMPLETE=bash_source cvxspm)"
    In fish, pipe `_CVXSPM_COMPLETE=fish_source cvxspm` to `source`.
    """


def _stop(message: str, status: int) -> NoReturn:
    say("Error: " + " ".join(message.splitlines()), err=True)
    sys.exit(status)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Every expected failure is one line and an exit status."""
    if os.getpid() == 1:  # in a container, where SIGTERM has no default action
        signal.signal(signal.SIGTERM, exit_on_signal)
    try:
        cli.main(arguments, prog_name="cvxspm", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        say(error.format_message())
    except click.ClickException as error:
        _stop(f"{error.format_message()} See --help.", BAD_INPUT)
    except cvxspm.InputError as error:
        _stop(error.with_flags, BAD_INPUT)
    except cvxspm.SolverError as error:
        _stop(f"{error.with_flags}. Try another --solver.", SOLVER_FAILED)
    except click.Abort:
        _stop("interrupted. No result folder is left half written.", INTERRUPTED)
    except MemoryError:
        _stop("out of memory. Lower --omega-points, or narrow the window.", WRITE_FAILED)
    except OSError as error:
        _stop(
            f"{error}. The folder was not written; free some space or choose another --out.",
            WRITE_FAILED,
        )
