"""The two promises: what each release offered still works, and what it wrote still opens.

Each folder of RELEASES was written by its release; see the README there.
"""

import inspect
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from cvxspm_cli.main import cli
from support import FIXTURES

import cvxspm

RELEASES = [FIXTURES / "format-1", FIXTURES / "release-2"]
COMMANDS = {
    release / line.split()[-1]: line
    for release in RELEASES
    for line in (release / "commands.txt").read_text().splitlines()
}
RESULTS = sorted(
    path.parent
    for release in RELEASES
    for path in release.rglob("summary.json")
    if path.parent.name != "mock"
)
CAMPAIGNS = [folder for folder, line in COMMANDS.items() if " batch " in line]


def named(path):
    return str(path.relative_to(FIXTURES))


def flags():
    """For each command, the spelling and the kind of each of its flags."""
    return {
        name: {
            spelling: {
                "type": parameter.type.name,
                "repeats": parameter.multiple or parameter.nargs == -1,
                "required": parameter.required,
                "choices": list(getattr(parameter.type, "choices", [])),
            }
            for parameter in command.params
            for spelling in parameter.opts
        }
        for name, command in cli.commands.items()
    }


def public_names():
    """Every public name and attribute, with its parameters as (name, kind, has a default)."""
    found = {}
    for module in (cvxspm, cvxspm.terms, cvxspm.functionals):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = item = getattr(module, name)
            if inspect.isclass(item) and not issubclass(item, Exception):
                found |= {
                    f"{module.__name__}.{name}.{attribute}": getattr(item, attribute)
                    for attribute in dir(item)
                    if not attribute.startswith("_")
                }
    return {name: parameters_of(item) for name, item in found.items()}


def parameters_of(item):
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return []
    return [
        [p.name, p.kind.name, p.default is not p.empty]
        for p in inspect.signature(item).parameters.values()
        if not p.name.startswith("_") and p.kind is not p.VAR_KEYWORD
    ]


def keys_of(value, path=""):
    """The path of every key, at any depth."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict):
        return set()
    return {f"{path}/{key}" for key in value}.union(
        *(keys_of(item, f"{path}/{key}") for key, item in value.items())
    )


@pytest.fixture(scope="module", params=RELEASES, ids=named)
def pinned(request):
    return json.loads((request.param / "interface.json").read_text())


def test_every_flag_is_still_there(pinned):
    now = flags()
    for command, old_flags in pinned["flags"].items():
        for spelling, old in old_flags.items():
            new = now[command][spelling]
            assert (new["type"], new["repeats"]) == (old["type"], old["repeats"]), spelling
            assert set(new["choices"]) >= set(old["choices"]), spelling
        required = {spelling for spelling, new in now[command].items() if new["required"]}
        assert required <= {spelling for spelling, old in old_flags.items() if old["required"]}


def test_every_call_still_binds(pinned):
    now = public_names()
    for name, old in pinned["names"].items():
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in old), name
        assert all(parameter[2] for parameter in now[name] if parameter not in old), name


@pytest.mark.parametrize("folder", COMMANDS, ids=named)
@pytest.mark.slow
def test_every_key_and_column_is_still_written(folder, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in filter(Path.is_file, folder.parent.iterdir()):
        shutil.copy(path, path.name)
    assert command(*shlex.split(COMMANDS[folder])[1:])[0] == 0
    for old in filter(Path.is_file, folder.rglob("*")):
        new = tmp_path / old.relative_to(folder.parent)
        assert new.is_file()
        if old.suffix == ".json":
            assert keys_of(json.loads(old.read_text())) <= keys_of(json.loads(new.read_text()))
        elif old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new))


@pytest.mark.parametrize("folder", RESULTS, ids=named)
def test_every_kind_of_folder_opens_whole(folder, tmp_path):
    old = cvxspm.load(folder)
    written = json.loads((folder / "summary.json").read_text())
    manifest = ("files", "tables", "checksums")
    assert old.summary == {k: v for k, v in written.items() if k not in manifest}
    assert {name: len(table) for name, table in old.tables.items()} == {
        path.stem: len(pd.read_csv(path)) for path in folder.glob("*.csv")
    }
    old.save(tmp_path / "copy")
    assert str(cvxspm.load(tmp_path / "copy")) == str(old)


@pytest.mark.parametrize("folder", CAMPAIGNS, ids=named)
@pytest.mark.slow
def test_a_campaign_can_be_resumed(folder, tmp_path):
    copy = shutil.copytree(folder.parent, tmp_path / "copy") / folder.name
    result = cvxspm.run_campaign(copy.with_suffix(".toml"), copy, jobs=1)
    old = cvxspm.load(folder / "comparison")
    assert result.status == "optimal"
    assert list(result.tables["peaks"]["folder"]) == list(old.tables["peaks"]["folder"])


@pytest.mark.parametrize("run", sorted(RELEASES[1].glob("*/run.toml")), ids=named)
def test_the_run_file_of_a_result_repeats_its_fit(run, command, tmp_path):
    assert command("fit", "--run", run, "--out", tmp_path / "again")[0] == 0
    old, new = (cvxspm.load(folder).summary for folder in (run.parent, tmp_path / "again"))
    assert new["chi2_floor"] == pytest.approx(old["chi2_floor"], rel=0.01)
    assert (new["kind"], new["n_data"], new["terms"]) == (old["kind"], old["n_data"], old["terms"])
