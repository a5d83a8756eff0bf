"""Campaign files: shared settings, and runs that add to them or vary them."""

import hashlib
import itertools
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cvxspm.common.errors import InputError
from cvxspm.common.options import smearing_in
from cvxspm.common.user_code import anchored
from cvxspm.readers.options import ReadOptions
from cvxspm.settings import Settings

from .run_file import SECTIONS, Run, load_toml, require_consent, require_known, run_of

_MOST_ITEMS = 100_000
_OF_THE_STATE = (
    "state",
    "rest_above",
    "shape",
    "max_shift",
    "max_width",
    "same_normalisation",
    "confidence",
)
_OF_A_HEATED_STATE = [f"{w}_{p}" for w in ("tied", "free") for p in ("shift", "width")]
# The prefix of the columns for the peak of a run's single curve, and the name of that curve.
CURVES = {"ir": "IR curve", "mem": "maximum entropy curve", "mean": "mean of the draws"}
# The energies that have a second column in GeV.
ENERGIES = (
    *(
        f"{which}peak_{name}"
        for which in ("", "cold_", "seen_")
        for name in ("median", "low95", "high95")
    ),
    *(f"stable_{name}" for name in ("position", "low95", "high95")),
    *(f"{name}_{end}" for name in _OF_A_HEATED_STATE for end in ("best", "lower", "upper")),
)
PEAK_COLUMNS = (
    "position",
    "error",
    "width",
    "width_error",
    "weight",
    "weight_error",
    "systematic_up",
    "systematic_down",
    "position_gev",
    "error_gev",
)
DRAW_COLUMNS = ("peak_probability", "peak_median", "peak_low95", "peak_high95")
# The keys of an interval in a summary, and the endings of its columns.
INTERVAL_COLUMNS = {
    "best": "best",
    "low": "lower",
    "high": "upper",
    "low_is_open": "lower_is_open",
    "high_is_open": "upper_is_open",
}
STATE_COLUMNS = tuple(
    f"{name}_{end}"
    for name in ("survival", *_OF_A_HEATED_STATE)
    for end in INTERVAL_COLUMNS.values()
)
SERIES_COLUMNS = (
    "nt",
    "temperature_mev",
    "p_same",
    "p_same_with_transport",
    *(f"{which}_{name}" for which in ("cold", "seen") for name in DRAW_COLUMNS),
    *(
        f"{which}_{name}"
        for which in ("change", "weight_change")
        for name in ("lower", "upper", "median", "low95", "high95")
    ),
    *STATE_COLUMNS,
    "inverse_spacing_gev",
    "n_operators",
    "state_confidence",
    "state_assumes",
)
RESULT_COLUMNS = (
    "kernel",
    "status",
    "verdict",
    "positivity",
    "lambda",
    "chi2",
    "n_data",
    *PEAK_COLUMNS,
    *DRAW_COLUMNS,
    "warnings",
    "folder",
)


@dataclass(frozen=True)
class Item:
    """One fit. `labels` describe it in the table of peaks.

    With a `reference`, it is the comparison of that cold run with this one, and `of_state` has
    the further keywords of that.
    """

    name: str
    labels: dict[str, Any]
    run: Run
    reference: Run | None = None
    smearings: tuple[str, ...] = ()
    of_state: dict[str, Any] = field(default_factory=dict)

    @property
    def folder(self) -> str:
        """A safe file name. The hash keeps apart names that would otherwise coincide."""
        plain = re.sub(r"[^A-Za-z0-9.=]+", "-", self.name).strip("-.")[:60]
        return f"{plain or 'run'}-{hashlib.sha256(self.name.encode()).hexdigest()[:8]}"


def load_campaign(path: Path, allow_code: bool) -> list[Item]:
    document = load_toml(path, (*SECTIONS, "runs", "reference"))
    runs = document.get("runs")
    if not runs or not isinstance(runs, list):
        raise InputError(f"{path}: it lists no runs. Add a [[runs]] table for each.")
    items = []
    for number, entry in enumerate(runs, start=1):
        name = f"run {number}"
        items += _items(document, entry, path.resolve().parent, f"{path}, {name}", name, allow_code)
    seen: set[str] = set()
    for item in items:
        if item.name in seen:
            raise InputError(f"{path}: two runs are called {item.name!r}. Give each its own name.")
        seen.add(item.name)
    return _with_reference(items, document, path, allow_code) if "reference" in document else items


def _with_reference(
    items: list[Item], document: dict[str, Any], path: Path, allow_code: bool
) -> list[Item]:
    place, table = f"{path}, [reference]", document["reference"]
    require_known(table, ("input", "gaussian", *_OF_THE_STATE), place)
    require_known(table.get("input", {}), ["files", *ReadOptions().table()], f"{place}, input")
    reading = document.get("input", {}) | table.get("input", {})
    reference = run_of({"input": reading}, path.resolve().parent, place, allow_code=False)
    if not reference.files:
        raise InputError(f"{place}: it names no data. Give input.files.")
    given = table.get("gaussian", [])
    smearings = tuple(map(str, given if isinstance(given, list) else [given]))
    try:
        list(map(smearing_in, smearings))
    except InputError as error:
        raise InputError(f"{place}, gaussian: {error.with_flags}") from error
    of_state = {name: table[name] for name in _OF_THE_STATE if name in table}
    if isinstance(shape := of_state.get("shape"), str) and ":" in shape:
        require_consent([shape], place, allow_code)
        of_state["shape"] = anchored(shape, path.resolve().parent)
    # The table has the period and the temperature as numbers anyway.
    return [
        Item(
            item.name,
            {k: v for k, v in item.labels.items() if k not in SERIES_COLUMNS},
            item.run,
            reference,
            smearings,
            of_state,
        )
        for item in items
    ]


def _items(
    shared: dict[str, Any], entry: Any, folder: Path, place: str, fallback: str, allow_code: bool
) -> list[Item]:
    require_known(entry, (*SECTIONS, "name", "labels", "vary"), place)
    labels, vary, reading = (
        entry.get("labels", {}),
        entry.get("vary", {}),
        {"files", *ReadOptions().table()},
    )
    require_known(vary, [*reading, *Settings.of({}).table()], f"{place}, vary")
    if not isinstance(labels, dict) or labels.keys() & {"name", *RESULT_COLUMNS}:
        raise InputError(
            f"{place}: labels must be a table, with keys other than the result's own columns."
        )
    if not all(isinstance(values, list) and values for values in vary.values()):
        raise InputError(f"{place}: give vary a list of values for each key.")
    if math.prod(map(len, vary.values())) > _MOST_ITEMS:
        raise InputError(f"{place}: the combinations exceed the limit of {_MOST_ITEMS}. Vary less.")
    stem = str(entry.get("name") or " ".join(map(str, labels.values())) or fallback)
    items = []
    for values in itertools.product(*vary.values()):
        varied = dict(zip(vary, values, strict=True))
        try:
            document = {
                section: shared.get(section, {}) | entry.get(section, {})
                for section in ("input", "fit")
            }
            document["terms"] = shared.get("terms", []) + entry.get("terms", [])
        except TypeError as error:
            raise InputError(
                f"{place}: input and fit must be tables, and terms a list of tables."
            ) from error
        for name, value in varied.items():
            document["input" if name in reading else "fit"][name] = value
        run = run_of(document, folder, place, allow_code)
        if not run.files:
            raise InputError(f"{place}: it names no data. Give input.files.")
        title = " ".join([stem, *(f"{name}={value}" for name, value in varied.items())])
        items.append(
            Item(title, labels | {k: v for k, v in varied.items() if k not in RESULT_COLUMNS}, run)
        )
    return items
