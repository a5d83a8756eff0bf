"""A campaign: many fits, run in parallel, resumed where they stopped, and gathered in one table."""

import hashlib
import json
import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from cvxspm.answers.diagnostics import diagnostics
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.executors import as_finished
from cvxspm.common.options import Option, has_unit, smearing_in
from cvxspm.common.progress import Progress, silent
from cvxspm.common.user_code import source_file
from cvxspm.functionals import gaussian
from cvxspm.readers.options import ReadOptions
from cvxspm.readers.reading import file_record, linked_files
from cvxspm.results.campaign import CampaignResult
from cvxspm.results.campaign_tables import CampaignTables
from cvxspm.results.result import Result, build_result, load
from cvxspm.results.writing import CannotTell, own_summary, require_writable
from cvxspm.runs.campaign_file import Item, load_campaign
from cvxspm.settings import Settings
from cvxspm.toolkit.export import versions
from cvxspm.version import __version__

from .fit import reconstruct
from .thermal import ColdAnalysis, Comparison

_MARKER = "cvxspm-campaign.txt"
_MOVED = (
    "Some results come from an older version, so it is not known whether you have edited them. "
    "They were moved to earlier-runs or earlier-comparison. Delete those if you do not need them."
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
    items = load_campaign(Path(path), allow_code)
    jobs = Option(int, "", least=1).checked("jobs", (os.cpu_count() or 1) if jobs is None else jobs)
    folder = _Folder(Path(out), items)
    folder.make_room("comparison")

    fingerprints, failures, pending = {}, {}, {}
    for item in items:
        try:
            fingerprints[item.name] = _fingerprint(item)
            if not folder.has(item, fingerprints[item.name]):
                folder.make_room(f"runs/{item.folder}")
                pending[item.name] = item
        except InputError as error:
            failures[item.name] = str(error)
    finished = as_finished(_jobs_for(list(pending.values()), progress), executor, jobs)
    for done, (name, outcome) in enumerate(finished, start=1):
        if isinstance(outcome, str):
            failures[name] = outcome
        else:
            folder.save(pending[name], outcome, fingerprints[name])
        progress("runs", done, len(pending))

    gathered = CampaignTables()
    found = diagnostics("run_failed", (f"{k} failed: {why}" for k, why in sorted(failures.items())))
    for item in items:
        if item.name in failures:
            gathered.add_failure(item, failures[item.name])
        else:
            gathered.add(item, run := load(folder.of(item)))
            found += [one.about(item.name) for one in run.diagnostics]
    tables = gathered.tables()
    status = "optimal" if (tables["peaks"]["status"] == "optimal").all() else "not_converged"
    summary = {
        "kind": "campaign",
        "status": "incomplete" if failures else status,
        "name": str(path),
        "labels": list(gathered.labels),
        "runs": len(items),
        "computed": len(pending.keys() - failures.keys()),
        "failed": len(failures),
        "versions": versions(),
    }
    summary |= {"change": gathered.change} if gathered.change else {}
    found += diagnostics("moved_results", [_MOVED] * folder.has_moved_any)
    result: CampaignResult = build_result(summary, tables, found)
    result.save(folder.path / "comparison", overwrite=True)
    return result


def _jobs_for(items: list[Item], progress: Progress) -> dict[str, Callable[[], Result | str]]:
    """In a scan, the cold data are analysed here, once for all runs that have the same settings."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        # If the hot temperature sets the scale, the cold settings differ from run to run.
        key = repr([item.run.fitting, "temperature" in item.run.fitting and item.name])
        groups.setdefault(key, []).append(item)
    jobs: dict[str, Callable[[], Result | str]] = {}
    for group in groups.values():
        shared = None
        for item in group[:-1] if group[0].reference else ():
            with suppress(Exception):  # the run itself will fail, and say why
                shared = shared or _comparison(item).cold_analysis(progress)
        jobs |= {item.name: partial(_run, item, shared) for item in group}
    return jobs


def _run(item: Item, shared: ColdAnalysis | None) -> Result | str:
    """A result, or why there is none. This runs on a worker."""
    try:
        if item.reference is None:
            return reconstruct(item.run.correlator(), **item.run.fitting)
        smearings = [one for text in item.smearings for one in gaussian(*smearing_in(text))]
        return _comparison(item).result(smearings, shared=shared)
    except Exception as error:  # one run must not end the others
        return str(error) if isinstance(error, InputError | SolverError) else repr(error)


def _comparison(item: Item) -> Comparison:
    assert item.reference
    options = dict(item.of_state)
    confidence = options.pop("confidence", 0.95)
    data = item.reference.correlator(), item.run.correlator()
    return Comparison(*data, options, confidence, item.run.fitting)


class _Folder:
    """The folder of a campaign. It replaces nothing that the user has changed, added or named."""

    def __init__(self, path: Path, items: list[Item]) -> None:
        self.path, self.has_moved_any = path, False
        runs = (run for item in items for run in (item.run, item.reference) if run)
        inputs = {file for run in runs for file in (*run.files, *run.other_files())}
        self._input_in = {file.resolve().parent: file for file in inputs}
        if (path / _MARKER).is_file():
            return
        if own_summary(path):
            raise InputError(f"{path}: it holds a single result. Give the campaign its own --out.")
        require_writable(path, overwrite=False)
        path.mkdir(parents=True, exist_ok=True)
        (path / _MARKER).write_text(
            "A cvxspm campaign: each fit is in runs/, and the table of peaks in comparison/.\n"
        )

    def of(self, item: Item) -> Path:
        return self.path / "runs" / item.folder

    def has(self, item: Item, fingerprint: str) -> bool:
        """Whether the run's result is there, whole and up to date."""
        summary = own_summary(folder := self.of(item)) or {}
        if summary.get("fingerprint") != fingerprint:
            return False
        try:
            load(folder)
        except InputError:
            return False
        return all((folder / name).is_file() for name in summary["files"])

    def make_room(self, name: str) -> None:
        """Refuse to replace what must be kept, and move a result that lacks checksums aside."""
        target, kept = self.path / name, self.path / f"earlier-{name}"
        try:
            require_writable(target, True, filter(None, [self._input_in.get(target.resolve())]))
        except CannotTell:
            if kept.exists():
                raise
            kept.parent.mkdir(exist_ok=True)
            target.rename(kept)
            self.has_moved_any = True

    def save(self, item: Item, result: Result, fingerprint: str) -> None:
        marked = replace(result, summary=result.summary | {"fingerprint": fingerprint})
        marked.save(self.of(item), overwrite=True)


def _fingerprint(item: Item) -> str:
    """A hash of all that a result depends on: files, options, terms and our release."""
    run, settings = item.run, Settings.of(item.run.fitting)
    others = [*run.other_files(), *linked_files(run.files, ReadOptions.of(run.reading))]
    content = [
        __version__,
        [file_record(Path(path)) for path in (*sorted(run.files), *others)],
        run.reading,
        settings.table() | {"jobs": 1},
        {name: value for name, value in run.fitting.items() if has_unit(value)},
        [term._table() for term in settings.terms],
    ]
    if item.reference:
        content += [_fingerprint(Item(item.name, {}, item.reference)), item.smearings]
        content += item.of_state.items()
        if code := source_file(str(item.of_state.get("shape"))):
            content.append(file_record(code))
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()
