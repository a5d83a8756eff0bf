"""The command that gives the energies and weights of states."""

from typing import Any

import click

import cvxspm
from cvxspm.common.options import number_or_energy

from . import flags
from .analysis import run_task
from .help import command
from .profile import UNUSED


@command("correlator.txt --nt 64 --tau-min 4", first=("positivity", "combine", "gap"))
@flags.output(False, "Write the tables and the figure here, with the checks of stability.")
@click.option(
    "--positivity",
    type=click.Choice(["auto", "none"]),
    help="none allows amplitudes of either sign, as where source and sink differ.",
)
@click.option(
    "--size-limit",
    type=float,
    metavar="X",
    help="With either sign: how far amplitudes may cancel, over the least that fits. Default: 2.",
)
@click.option(
    "--each",
    multiple=True,
    metavar="NAME:KEY=VALUE,...",
    help="With --combine joint: where one correlator differs, as in SL:positivity=none,tau_min=3.",
)
@flags.fitting(*set(UNUSED) - {"gap"}, "matsubara", "solver", "sum_rule")
def states(size_limit: float | None, each: tuple[str, ...], **values: Any) -> None:
    """Give the energies and weights of the lowest states.

    First comes what is proven with no gap, and then what follows if the lowest state is isolated.
    With --combine joint, several files, keys or elements of an array share their energies.
    """
    stability = bool(values["out"] or values["verbose"])
    own: dict[str, dict[str, Any]] = {}
    for name, keywords in map(_keywords_in, each):
        own[name] = own.get(name, {}) | keywords
    run_task(cvxspm.states, values, size_limit=size_limit, each=own, stability=stability)


def _keywords_in(text: str) -> tuple[str, dict[str, Any]]:
    name, _, pairs = text.rpartition(":")
    found = [pair.partition("=") for pair in pairs.split(",")]
    if not (name and all(key and value for key, _, value in found)):
        raise cvxspm.InputError(f"--each is {text!r}. Write it as in SL:positivity=none,tau_min=3.")
    return name, {
        key.strip(" -").replace("-", "_"): _value(value.strip()) for key, _, value in found
    }


def _value(text: str) -> Any:
    try:
        return number_or_energy(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
