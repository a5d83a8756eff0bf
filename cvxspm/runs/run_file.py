"""Run files: the input, the settings, the terms and the functionals of one fit, in TOML."""

import glob
import inspect
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from cvxspm import functionals
from cvxspm.common.errors import InputError, listing, suggest
from cvxspm.common.user_code import anchored, source_file
from cvxspm.data.correlator import Correlator, CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.physics.free_spectra import names_free_spectrum
from cvxspm.readers.curves import curve_file
from cvxspm.readers.files import content_of, decode
from cvxspm.readers.options import FILE_OPTIONS, ReadOptions
from cvxspm.readers.reading import read
from cvxspm.readers.times import UnknownTimes, spread_note
from cvxspm.settings import USER_CODE, Settings
from cvxspm.terms.base import names_file
from cvxspm.terms.catalogue import files_of, term_from_table

from .migration import migrated_settings

# -------------------------------------------------------------------------------------------------
# Paths in a saved run file are relative to it, so that a project can be moved or shared.

FORWARD_SLASHES = "Separate the folders of a path with /, which works on Windows too."


def require_slashes(path: str, folder: Path, place: str) -> None:
    """Explain a missing file whose path has backslashes. TOML reads \\t in one as a tab."""
    has_backslash = any(c < " " for c in path) or (os.sep == "/" and "\\" in path)
    if has_backslash and not os.path.exists(folder / path):
        raise InputError(f"{place}: the path {path!r} has a backslash. {FORWARD_SLASHES}")


def relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path


def with_relative_paths(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A summary records every file, and every function in a file, by its absolute path."""
    return {
        name: relative(value, folder) if isinstance(value, str) and os.path.isabs(value) else value
        for name, value in table.items()
    }


def where_they_were(files: tuple[Path, ...], folder: Path) -> tuple[Path, ...]:
    """For a result folder that was moved without its data: the places that its summary records."""
    if any(file.exists() for file in files):
        return files
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        recorded = tuple(Path(file["path"]) for file in summary["input"]["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return files
    are_the_same = [file.name for file in recorded] == [file.name for file in files]
    return recorded if are_the_same and all(file.exists() for file in recorded) else files


def tidied(path: Path) -> Path:
    """Without the way up and down again, which would stand in every message."""
    return path.resolve() if ".." in path.parts else path


# -------------------------------------------------------------------------------------------------
# The integrals that a run asks for, from the [[functionals]] tables of its run file.

_KINDS = [name for name in functionals.__all__ if name != "of_partner"]


def functionals_of(tables: Any, folder: Path) -> tuple[Functional, ...]:
    """A table has the `kind`, which is a function of cvxspm.functionals, and its arguments."""
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError("write each functional as a [[functionals]] table.")
    return tuple(item for table in tables for item in _from_table(dict(table), folder))


def _from_table(table: dict[str, Any], folder: Path) -> list[Functional]:
    kind, is_of_partner = str(table.pop("kind", "")), table.pop("partner", False)
    if kind not in _KINDS:
        raise InputError(f"There is no functional of kind {kind!r}. {suggest(kind, _KINDS)}")
    make = getattr(functionals, kind)
    try:
        inspect.signature(make).bind(**table)
    except TypeError as error:
        keys = listing(inspect.signature(make).parameters)
        raise InputError(f"The functional {kind!r} takes the keys {keys}.") from error
    if kind != "custom":
        made: list[Functional] = make(**table)
    elif isinstance(reference := table.pop("weight"), str):
        made = functionals.from_reference(anchored(reference, folder), **table)
    else:
        raise InputError(
            "A functional's weight was a Python function, which a file cannot hold. Give it as "
            "module:function."
        )
    return functionals.of_partner(made) if is_of_partner else made


# -------------------------------------------------------------------------------------------------
# Run files: the input, the settings, the terms and the functionals of one fit, in TOML.

FORMAT_VERSION = 1
SECTIONS = ("input", "fit", "terms")
_HASHED = ("files", "linked_files")


@dataclass(frozen=True)
class Run:
    """Files, and keywords for `read` and `reconstruct`. `hashes` are those of an earlier run."""

    files: tuple[Path, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)
    fitting: dict[str, Any] = field(default_factory=dict)
    hashes: tuple[str, ...] = ()
    functionals: tuple[Functional, ...] = ()

    def correlator(self) -> Any:
        """Or a matrix of them, or several for a joint fit."""
        found = self._read()
        if not isinstance(found, CorrelatorMatrix):
            return self._checked(found) if isinstance(found, Correlator) else found
        return replace(found, entries={k: self._checked(v) for k, v in found.entries.items()})

    def other_files(self) -> list[Path]:
        """The files that the run reads beside `files`."""
        named = [Path(path) for path in map(self.reading.get, FILE_OPTIONS) if path]
        return [*named, *_files_named_in(Settings.of(self.fitting))]

    def _read(self) -> Any:
        try:
            return read(list(self.files), **self.reading)
        except UnknownTimes as unknown:
            if not Settings.of(self.fitting).grid.kind.two_sided or self.reading.get("matrix"):
                raise
            found = read(list(self.files), **self.reading | {"tau_step": unknown.step})
            return replace(found, notes=(*found.notes, spread_note(unknown.count, unknown.nt)))

    def _checked(self, correlator: Correlator) -> Correlator:
        # The hashes of linked files are optional.
        named, linked = ({f["sha256"] for f in correlator.origin.get(k, [])} for k in _HASHED)
        if self.hashes and set(self.hashes) not in (named, named | linked):
            note = "The input differs from the one that the run file was written for."
            return replace(correlator, notes=(*correlator.notes, note))
        return correlator


def load_toml(path: Path, sections: Iterable[str]) -> dict[str, Any]:
    """The document, with its version and its top-level keys checked."""
    text = decode(path, content_of(path))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. {_advice_on(error, text)}") from error
    if (version := document.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, and this release knows only {FORMAT_VERSION}. "
            "Upgrade cvxspm if a later release wrote the file."
        )
    require_known(document, sections, str(path))
    return document


def _advice_on(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The line at fault, and what word processors, Windows or other languages do to one."""
    if not (place := re.search(r"line (\d+), column (\d+)", str(error))):
        return "Check that every quote and bracket is closed."
    line = text.split("\n")[int(place[1]) - 1]
    character = line[int(place[2]) - 1 :][:1]
    if not character.isascii():
        name = unicodedata.name(character, "character").lower()
        advice = f"Replace the {name} there with its plain ASCII form."
    elif "\\" in line:
        advice = f"In double quotes, a backslash begins an escape. {FORWARD_SLASHES}"
    else:
        advice = 'Write each key once, as in: name = "text", number = 0.5, switch = true.'
    return f"The line is `{line.strip()[:80]}`. {advice}"


def require_known(table: Any, known: Iterable[str], place: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{place}: expected a table of keys. Check the brackets.")
    for name in table.keys() - set(known):
        raise InputError(f"{place}: unknown key {name!r}. {suggest(name, known)}")


def load_run(path: Path, allow_code: bool) -> Run:
    run = run_of(load_toml(path, (*SECTIONS, "functionals")), path.parent, str(path), allow_code)
    # The hashes will tell whether these are still the same data.
    return replace(run, files=where_they_were(run.files, path.parent)) if run.hashes else run


def run_of(document: Mapping[str, Any], folder: Path, place: str, allow_code: bool) -> Run:
    """A checked run. Paths are relative to `folder`, and file names may be patterns."""
    reading, fitting, terms = (
        document.get("input", {}),
        document.get("fit", {}),
        document.get("terms", []),
    )
    fitting = migrated_settings(fitting)
    require_known(reading, ["files", "sha256", *ReadOptions().table()], f"{place}, [input]")
    require_known(fitting, Settings.of({}).table(), f"{place}, [fit]")
    require_consent(_code_in(document), place, allow_code)
    reading, fitting = dict(reading), {"lam" if k == "lambda" else k: v for k, v in fitting.items()}
    patterns, hashes = reading.pop("files", []), reading.pop("sha256", [])
    for table, declared in ((reading, ReadOptions.declared()), (fitting, Settings.declared())):
        for name, option in declared.items():
            if option.is_file and isinstance(value := table.get(name), str):
                require_slashes(value, folder, place)
                table[name] = value if names_free_spectrum(value) else str(tidied(folder / value))
    for name in (name for name in USER_CODE if isinstance(fitting.get(name), str)):
        fitting[name] = anchored(fitting[name], folder)
    try:
        if not (isinstance(terms, list) and all(isinstance(term, dict) for term in terms)):
            raise InputError("write each term as a [[terms]] table.")
        fitting["terms"] = tuple(term_from_table(term, folder) for term in terms)
        functionals = functionals_of(document.get("functionals", []), folder)
        ReadOptions.of(reading)
        Settings.of(fitting)
    except InputError as error:
        raise InputError(f"{place}: {error.with_flags}") from error
    named = list(map(str, patterns if isinstance(patterns, list) else [patterns]))
    curves = [value for term in terms for key, value in term.items() if names_file(key, value)]
    for path in (*named, *curves):
        require_slashes(path, folder, place)
    files = [path for pattern in named for path in files_like(pattern, folder)]
    hashes = tuple(hashes) if isinstance(hashes, list) else (hashes,)
    return Run(tuple(files), reading, fitting, hashes, functionals)


def require_consent(code: list[str], place: str, allow_code: bool) -> None:
    if code and not allow_code:
        raise InputError(
            f"{place}: it names the Python code {listing(code)}, which would run with your rights. "
            "If you trust that code, give --allow-code (in Python, allow_code=True)."
        )


def _code_in(document: Mapping[str, Any]) -> list[str]:
    """The references to Python code in the tables of one run."""
    settings = map(document.get("fit", {}).get, USER_CODE)
    found: list[Any] = [value for value in settings if isinstance(value, str) and ":" in value]
    for section, key in (("terms", "function"), ("functionals", "weight")):
        tables = document.get(section)
        for table in tables if isinstance(tables, list) else ():
            if isinstance(table, dict) and table.get("kind") == "custom":
                found.append(table.get(key))
    return [reference for reference in found if isinstance(reference, str)]


def files_like(pattern: str, folder: Path) -> list[Path]:
    """The file of that name, or else those that it matches."""
    matches = [] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder)
    return [tidied(folder / match) for match in matches or [pattern]]


def run_file_text(summary: Mapping[str, Any], folder: Path) -> str:
    """The run file that repeats a fit from `folder`. Defaults are written too, lest they change."""
    source = summary["input"]
    files = {
        "files": [relative(file["path"], folder) for file in source["files"]],
        "sha256": [file["sha256"] for kind in _HASHED for file in source.get(kind, [])],
    }
    window = {name: summary[name] for name in ("tau_min", "tau_max", "bin_size")}
    document = {
        "format_version": FORMAT_VERSION,
        "input": files | with_relative_paths(_given(source["options"]), folder),
        "fit": with_relative_paths(_given(summary["settings"] | window), folder),
    }
    for section in ("terms", "functionals"):
        if tables := summary.get(section):
            document[section] = [with_relative_paths(table, folder) for table in tables]
    return tomli_w.dumps(document)


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if value not in (None, [])}


def _files_named_in(settings: Settings) -> list[Path]:
    """The grids, curves and Python code that a fit reads beside its data."""
    table = settings.table()
    named = [table[name] for name, option in settings.declared().items() if option.is_file]
    named += [source_file(table[name]) for name in USER_CODE]
    paths = [one for one in named if isinstance(one, str | Path) and not names_free_spectrum(one)]
    return [*(curve_file(Path(one)) for one in paths), *files_of(settings.all_terms())]
