"""Many fits: in parallel, resumable, and gathered into one table and one figure."""

import hashlib
import json
import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from cvxspm.answers.diagnostics import diagnostics
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option, has_unit, smearing_in
from cvxspm.common.progress import Progress, silent
from cvxspm.common.user_code import source_file
from cvxspm.functionals import gaussian
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.reading import file_record, linked_files
from cvxspm.results.campaign import CampaignResult
from cvxspm.results.figures.view import Scale
from cvxspm.results.heated import WEIGHTS, assumption_of, surface_points
from cvxspm.results.result import Result, build_result, load
from cvxspm.results.text import has_ir_curve, place_of
from cvxspm.results.writing import CannotTell, own_summary, require_writable
from cvxspm.runs.campaign_file import (
    CURVES,
    DRAW_COLUMNS,
    ENERGIES,
    PEAK_COLUMNS,
    SERIES_COLUMNS,
    STATE_COLUMNS,
    Item,
    load_campaign,
)
from cvxspm.settings import Settings
from cvxspm.toolkit.export import versions
from cvxspm.version import __version__

from .fit import reconstruct
from .heated_state import ColdState
from .thermal import Comparison

# -------------------------------------------------------------------------------------------------
# What a campaign gathers from each of its results: a row of the table of peaks, and a curve.

Row = dict[str, Any]
_CURVE_POINTS = 2000
_CURVES = (
    "omega",
    "rho",
    "rho_multiscale",
    "rho_reference",
    "rho_low68",
    "rho_high68",
    "rho_low95",
    "rho_high95",
    "omega_gev",
    "omega_over_t",
)
_OF_A_CHANGE = ("lower", "upper", "median", "low95", "high95")
_OF_A_STABLE_STATE = ("position", "low95", "high95", "only_upper_limit", "gap")


def _own_fit(result: Result) -> Row:
    """Of two temperatures, the hot one."""
    fit: Row = result.summary["fits"]["hot"] if "fits" in result.summary else result.summary
    return fit


def row_of(result: Result) -> Row:
    fit = _own_fit(result)
    row: Row = {
        key: fit[key] for key in ("kernel", "positivity", "lambda", "chi2", "n_data") if key in fit
    }
    if fit["peak"] and has_ir_curve(fit):
        curve = {"mem": "mem", "multiscale": "mean"}.get(fit["method"], "ir")
        row |= {f"{curve}_{k}": v for k in PEAK_COLUMNS if (v := fit["peak"].get(k)) is not None}
    row |= _of_the_draws(fit) | (_of_two_temperatures(result) if "fits" in result.summary else {})
    if (states := fit.get("states")) and states[0]["stable"]:
        state = states[0] | {"only_upper_limit": float(states[0]["only_upper_limit"])}
        row |= {f"stable_{key}": state[key] for key in _OF_A_STABLE_STATE if state[key] is not None}
    if scale := fit["settings"]["inverse_spacing"]:
        row |= {f"{name}_gev": scale * row[name] for name in ENERGIES if name in row}
    return row | {
        "status": result.status,
        "verdict": result.verdict,
        "trouble": next((one.code for one in result.diagnostics if one.severity != "warning"), ""),
        "warnings": " ".join(result.warnings),
    }


def _of_the_draws(fit: Row, prefix: str = "") -> Row:
    if (multiscale := fit["multiscale"]) is None:
        return {}
    peak = multiscale["peak"]
    places = [peak[key] for key in ("position", "low95", "high95")] if peak else []
    names = [prefix + name for name in DRAW_COLUMNS]
    return dict(zip(names, [multiscale["peak_probability"], *places], strict=False))


def _of_two_temperatures(result: Result) -> Row:
    s, fits = result.summary, result.summary["fits"]
    row = {key: s[key] for key in ("p_same", "p_same_with_transport")} | {"nt": fits["hot"]["nt"]}
    if scale := fits["hot"]["scale"]:
        row["temperature_mev"] = scale["temperature_mev"]
    changes = {
        "change": dict(result.tables["bounds"].iloc[0]) if "bounds" in result.tables else {},
        "weight_change": s["peak_weight"] or {},
    }
    for prefix, change in changes.items():
        row |= {
            f"{prefix}_{key}": change[key] for key in _OF_A_CHANGE if change.get(key) is not None
        }
    if s["state"]:
        scale = fits["hot"]["settings"]["inverse_spacing"]
        row |= _of_the_state(s["state"]) | {"state_assumes": assumption_of(s["state"], scale)}
        row |= {"inverse_spacing_gev": scale, "state_confidence": s["confidence"]}
        row["n_operators"] = len(fits["hot"].get("operators") or [0])
    return row | _of_the_draws(fits["cold"], "cold_") | _of_the_draws(fits["seen"], "seen_")


def _of_the_state(state: Row) -> Row:
    """Its columns are empty where the data allow no shift and width, or any."""
    row = dict.fromkeys(STATE_COLUMNS, np.nan)
    intervals = {"survival": state["survival"] | {"low_is_open": False}}
    for weight in ("tied", "free"):
        if state[weight]["finding"] == "allowed":
            intervals |= {f"{weight}_{k}": v for k, v in state[weight]["parameters"].items()}
    for name, one in intervals.items():
        row[f"{name}_best"] = one["best"]
        for column, end in (("lower", "low"), ("upper", "high")):
            row[f"{name}_{column}"] = one[end]
            row[f"{name}_{column}_is_open"] = float(one[f"{end}_is_open"])
    return row


def surfaces_of(result: Result) -> list[Any]:
    if not (state := result.summary.get("state")):
        return []
    return [surface_points(state, result.tables, name).assign(weight=name) for name in WEIGHTS]


def change_in(result: Result) -> str:
    """What the columns `change_*` are of."""
    row = dict(result.tables["bounds"].iloc[0])
    scale = _own_fit(result)["settings"]["inverse_spacing"]
    unit = " GeV" if scale else ""
    place = place_of(row["functional"], row["centre"], row["width"], scale or 1.0)
    return f"{row['functional']} {place}{unit}"


def curve_of(result: Result) -> Any:
    spectrum = result.spectrum.rename(columns=lambda name: name.replace("rho_hot", "rho"))
    if "rho_seen" in spectrum:
        of_cold = spectrum.get("rho_seen_multiscale", spectrum["rho_seen"])
        spectrum = spectrum.assign(rho_reference=of_cold)
    fit = _own_fit(result)
    if nt := Scale.of(fit).nt:
        spectrum = spectrum.assign(omega_over_t=nt * spectrum["omega"])
    seen = spectrum[spectrum["omega"] <= fit["omega_reach"]]
    return seen.filter(_CURVES).iloc[:: len(seen) // _CURVE_POINTS + 1]


def ordered(peaks: Any, labels: list[str]) -> Any:
    text = ["name", *labels, "kernel", "status", "verdict", "trouble", "positivity"]
    known = ["lambda", "chi2", "n_data", *DRAW_COLUMNS]
    known += [f"stable_{key}" for key in _OF_A_STABLE_STATE] + [f"{name}_gev" for name in ENERGIES]
    known += [*SERIES_COLUMNS, *(f"{curve}_{name}" for curve in CURVES for name in PEAK_COLUMNS)]
    numbers = [c for c in known if c not in text and c in peaks]
    peaks = peaks.reindex(columns=[*text, *numbers, "warnings", "folder"])
    return peaks.astype(dict.fromkeys([*text, "warnings", "folder"], object)).fillna(
        dict.fromkeys([*text, "folder"], "")
    )


# -------------------------------------------------------------------------------------------------
# Many fits: in parallel, resumable, and gathered into one table and one figure.

_MARKER = "cvxspm-campaign.txt"
_MOVED = (
    "Some results lack the checksums that would show a change of yours, so they "
    "were moved to earlier-runs or earlier-comparison. Delete those if you do not need them."
)


def run_campaign(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    executor: Executor | None = None,
    jobs: int | None = None,
    allow_code: bool = False,
    progress: Progress = silent,
) -> CampaignResult:
    """Run the fits of a campaign file. Those that are up to date are left alone.

    Parameters
    ----------
    path, out : str or path
        The campaign file, and the folder for its results.
    executor : concurrent.futures.Executor, optional
        Such as a Dask client's ``get_executor()``. Its workers must see the input files;
        only this process writes.
    jobs : int, optional
        The number of local processes, if there is no executor. By default one for each
        core.
    allow_code : bool
        Run any Python code that the file names. Otherwise such a file is refused.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    CampaignResult

    Examples
    --------
    >>> import numpy as np
    >>> np.savetxt("hot.txt", cvxspm.mock_correlator("above").samples)
    >>> with open("windows.toml", "w") as file:
    ...     print("[[runs]]", "input = {files = 'hot.txt', nt = 48}", sep="\\n", file=file)
    ...     print("vary = {tau_min = [1, 2]}", file=file)
    >>> len(cvxspm.run_campaign("windows.toml", "windows", jobs=1).tables["peaks"])
    2
    """
    import pandas as pd

    items, folder = load_campaign(Path(path), allow_code), Path(out)
    jobs = Option(int, "", least=1).checked("jobs", (os.cpu_count() or 1) if jobs is None else jobs)
    _claim(folder)
    inputs = _inputs_by_folder(items)
    notes = _make_room(folder, "comparison", inputs)
    prints, failures, pending = {}, {}, []
    for item in items:
        try:
            prints[item.name] = _fingerprint(item)
            if not _is_done(folder / "runs" / item.folder, prints[item.name]):
                notes += _make_room(folder, f"runs/{item.folder}", inputs)
                pending.append(item)
        except InputError as error:
            failures[item.name] = str(error)
    pending = list(_with_cold_states(pending, progress))
    for done, (item, outcome) in enumerate(_outcomes(pending, executor, jobs), start=1):
        if isinstance(outcome, Result):
            marked = replace(outcome, summary=outcome.summary | {"fingerprint": prints[item.name]})
            marked.save(folder / "runs" / item.folder, overwrite=True)
        else:
            failures[item.name] = outcome
        progress("runs", done, len(pending))

    rows, curves, surfaces, series, found = [], [], [], dict[str, str](), []
    for item in items:
        row: dict[str, Any] = {"name": item.name}
        row |= {key: str(value) for key, value in item.labels.items()}
        if item.name in failures:
            row |= {"status": "failed", "verdict": "do_not_quote", "trouble": "run_failed"}
            rows.append(row | {"warnings": failures[item.name]})
            continue
        done_run = load(folder / "runs" / item.folder)
        rows.append(row | row_of(done_run) | {"folder": f"runs/{item.folder}"})
        found += [one.about(item.name) for one in done_run.diagnostics]
        curves.append(curve_of(done_run).assign(name=item.name))
        surfaces += [table.assign(name=item.name) for table in surfaces_of(done_run)]
        if item.reference and "bounds" in done_run.tables:
            series = series or {"change": change_in(done_run)}
    labels = list(dict.fromkeys(key for item in items for key in item.labels))
    peaks = ordered(pd.DataFrame(rows), labels)
    summary = {
        "kind": "campaign",
        "status": "optimal"
        if (peaks["status"] == "optimal").all()
        else "incomplete"
        if failures
        else "not_converged",
        "name": str(path),
        "labels": labels,
        "runs": len(items),
        "computed": sum(item.name not in failures for item in pending),
        "failed": len(failures),
        "versions": versions(),
    }
    parts = {"spectra": curves, "surfaces": surfaces}
    result: CampaignResult = build_result(
        summary | series,
        {"peaks": peaks} | {k: pd.concat(v, ignore_index=True) for k, v in parts.items() if v},
        diagnostics(
            "run_failed", (f"{name} failed: {why}" for name, why in sorted(failures.items()))
        )
        + found
        + diagnostics("moved_results", notes[:1]),
    )
    result.save(folder / "comparison", overwrite=True)
    return result


def _claim(folder: Path) -> None:
    if not (folder / _MARKER).is_file():
        if own_summary(folder):
            raise InputError(
                f"{folder}: it holds a single result. Give the campaign its own --out."
            )
        require_writable(folder, overwrite=False)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).write_text(
            "A cvxspm campaign: each fit is in runs/, and the table of peaks in comparison/.\n"
        )


def _inputs_by_folder(items: list[Item]) -> dict[Path, Path]:
    """One input for each folder that holds any."""
    runs = (run for item in items for run in (item.run, item.reference) if run)
    paths = {path for run in runs for path in (*run.files, *run.other_files())}
    return {path.resolve().parent: path for path in paths}


def _make_room(folder: Path, name: str, inputs: dict[Path, Path]) -> list[str]:
    """Refuse to replace what must be kept, and move a result that lacks checksums aside."""
    target, kept = folder / name, folder / f"earlier-{name}"
    try:
        require_writable(target, True, filter(None, [inputs.get(target.resolve())]))
    except CannotTell:
        if kept.exists():
            raise
        kept.parent.mkdir(exist_ok=True)
        target.rename(kept)
        return [_MOVED]
    return []


def _fingerprint(item: Item) -> str:
    """A hash of all that a result depends on: files, options, terms and our release."""
    run, settings = item.run, Settings.before_data(item.run.fitting)
    others = [*run.other_files(), *linked_files(run.files, ReadOptions.of(run.reading))]
    files = [file_record(Path(path)) for path in (*sorted(run.files), *others)]
    content = [
        __version__,
        files,
        run.reading,
        settings.table() | {"jobs": 1},
        {name: value for name, value in run.fitting.items() if has_unit(value)},
        [term._table() for term in settings.terms],
    ]
    if item.reference:
        content += [_fingerprint(Item(item.name, {}, item.reference)), item.smearings]
        content += item.of_state.items()
        content += [
            file_record(code) for code in [source_file(str(item.of_state.get("shape")))] if code
        ]
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def _is_done(folder: Path, fingerprint: str) -> bool:
    summary = own_summary(folder) or {}
    if summary.get("fingerprint") != fingerprint:
        return False
    try:
        load(folder)
    except InputError:
        return False
    return all((folder / name).is_file() for name in summary["files"])


def _fit(item: Item) -> Result | str:
    """A result, or why there is none. It runs on a worker."""
    try:
        if item.reference is None:
            return reconstruct(item.run.correlator(), **item.run.fitting)
        smearings = [one for text in item.smearings for one in gaussian(*smearing_in(text))]
        return _comparison(item).result(smearings, cold_state=item.cold_state)
    except Exception as error:  # one run must not end the others
        return str(error) if isinstance(error, InputError | SolverError) else repr(error)


def _comparison(item: Item) -> Comparison:
    assert item.reference
    options, data = dict(item.of_state), (item.reference.correlator(), item.run.correlator())
    confidence = options.pop("confidence", 0.95)
    return Comparison(*data, options, confidence, item.run.fitting)


def _with_cold_states(items: list[Item], progress: Progress) -> Iterator[Item]:
    """The cold state is found once, for all runs that have the same settings."""
    found: dict[str, ColdState] = {}
    for item in items:
        if not item.of_state.get("state"):
            yield item
            continue
        # The hot temperature sets the scale, if nothing else does.
        if (
            key := repr([item.run.fitting, "temperature" in item.run.fitting and item.name])
        ) not in found:
            with suppress(Exception):  # the run itself will fail, and say why
                found[key] = _comparison(item).cold_state(progress)
        yield replace(item, cold_state=found.get(key))


def _outcomes(
    items: list[Item], executor: Executor | None, jobs: int
) -> Iterator[tuple[Item, Result | str]]:
    if executor is None and min(jobs, len(items)) <= 1:
        yield from ((item, _fit(item)) for item in items)
        return
    if executor is not None:
        for item, outcome in _submitted(items, executor):
            yield item, repr(outcome) if isinstance(outcome, BaseException) else outcome
        return
    # A worker that dies takes the whole local pool with it, so its runs get a process each.
    for item, outcome in _in_processes(items, jobs):
        if isinstance(outcome, BrokenExecutor):
            [(_, outcome)] = _in_processes([item], 1)
        yield item, repr(outcome) if isinstance(outcome, BaseException) else outcome


def _in_processes(items: list[Item], jobs: int) -> Iterator[tuple[Item, Any]]:
    from joblib.externals.loky import ProcessPoolExecutor  # it can send functions made on the spot

    pool = ProcessPoolExecutor(min(jobs, len(items)))
    try:
        yield from _submitted(items, pool)
    finally:
        pool.shutdown(kill_workers=True)


def _submitted(items: list[Item], executor: Executor) -> Iterator[tuple[Item, Any]]:
    """Each run with its result, or with the exception that the executor has for it."""
    # A callback also hears of a cancelled future, for which `as_completed` may wait for ever.
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    futures = {}
    for item in items:
        try:
            future = executor.submit(_fit, item)
        except RuntimeError as error:  # the executor has broken or shut down
            yield item, error
            continue
        futures[future] = item
        future.add_done_callback(finished.put)
    while futures:
        future = finished.get()
        if future.cancelled():
            yield futures.pop(future), "The run was cancelled. Run the campaign again to redo it."
        else:
            yield futures.pop(future), future.exception() or future.result()
