"""Runs a fit with other numbers than those of `tuning.py` and `costs.py`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import is_dataclass, replace
from typing import Any
from unittest.mock import patch

from cvxspm import pipeline, tuning
from cvxspm.inference.draws import costs

_PRIORS = ("ONE_SIDED", "TWO_SIDED")


def value_of(name: str) -> Any:
    """A name is one of `tuning.py`, or a part of one after a dot, as in ONE_SIDED.jitter."""
    whole, _, part = name.partition(".")
    found = getattr(costs if whole in _PRIORS else tuning, whole)
    if not part:
        return found
    if is_dataclass(found):
        return getattr(found, part)
    return found[int(part) if isinstance(found, tuple) else part]


def _with_part(whole: Any, part: str, value: Any) -> Any:
    if is_dataclass(whole):
        return replace(whole, **{part: value})
    if isinstance(whole, tuple):
        return (*whole[: int(part)], value, *whole[int(part) + 1 :])
    return whole | {part: value}


@contextmanager
def changed(values: Mapping[str, Any]) -> Iterator[None]:
    """A name that begins with "Prior." stands for that field of both priors."""
    with ExitStack() as stack:
        for name, value in values.items():
            whole, _, part = name.partition(".")
            for owner in _PRIORS if whole == "Prior" else [whole]:
                new = _with_part(value_of(owner), part, value) if part else value
                stack.enter_context(patch.object(costs if owner in _PRIORS else tuning, owner, new))
        yield


@contextmanager
def held(*stages: str) -> Iterator[None]:
    """These functions of the pipeline run once, since the rules at hand come after them."""
    with ExitStack() as stack:
        for name in stages:
            stack.enter_context(patch.object(pipeline, name, _once(getattr(pipeline, name))))
        yield


def _once(stage: Callable[..., Any]) -> Callable[..., Any]:
    answers = []

    def first_answer(*arguments: Any) -> Any:
        if not answers:
            answers.append(stage(*arguments))
        # A copy, so that it forgets what it has derived under another rule.
        return replace(answers[0]) if is_dataclass(answers[0]) else answers[0]

    return first_answer
