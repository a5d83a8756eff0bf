"""Whether a result can be relied on, in a few words for a figure and in a sentence for a report."""

from .text import Summary

# The worst first: what a figure says, the words in a warning that show it, and what a report says.
_FROM_WARNINGS = (
    ("DO NOT USE", ("Do not use",), "Do not use this: a warning gives the reason."),
    (
        "POOR FIT",
        ("Poor fit", "No positive spectrum", "The draws fit poorly"),
        "The fit is poor: the spectrum does not describe the data.",
    ),
)
_OF_A_STATUS = {
    "not_converged": "A solver did not converge, so not every number here is a checked optimum.",
    "infeasible": "No positive spectrum fits both the data and the constraints.",
    "disagree": "The solvers disagree.",
    "not_compared": "The solvers could not be compared.",
    "incomplete": "Some of the runs failed.",
}
_IF_ALL_IS_WELL = {"inspection": "", "crosscheck": "The certified answers agree. "}


def trouble_with(s: Summary) -> str:
    """Empty if there is none."""
    return ", ".join(word for word, _ in _troubles(s))


def verdict_on(s: Summary) -> str:
    count = len(s["warnings"])
    advice = f"Read the {'warning' if count == 1 else f'{count} warnings'} before you quote it."
    if troubles := _troubles(s):
        return " ".join(sentence for _, sentence in troubles)
    checked = _IF_ALL_IS_WELL.get(s["kind"], "The reported solution passed its optimality check. ")
    return checked + (advice if count else "There are no warnings.")


def _troubles(s: Summary) -> list[tuple[str, str]]:
    text = " ".join(s["warnings"])
    found = [(word, said) for word, signs, said in _FROM_WARNINGS if any(map(text.count, signs))]
    if s["status"] in _OF_A_STATUS:
        return [*found[:1], (s["status"].replace("_", " "), _OF_A_STATUS[s["status"]])]
    return found[:1]
