"""The two promises: what release 1 offered still works, and what it wrote still opens.

Everything in fixtures/format-1 was written by commit a194c74; see the README there.
"""

import inspect
import json
import shlex
import shutil

import pandas as pd
import pytest
from cvxspm_cli.main import cli
from support import FIXTURES

import cvxspm

RELEASE = FIXTURES / "format-1"
COMMANDS = {line.split()[-1]: line for line in (RELEASE / "commands.txt").read_text().splitlines()}
RESULTS = sorted(
    str(path.parent.relative_to(RELEASE))
    for path in RELEASE.rglob("summary.json")
    if path.parent.name != "mock"
)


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


@pytest.fixture(scope="module")
def pinned():
    return json.loads((RELEASE / "interface.json").read_text())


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


@pytest.mark.parametrize("folder", COMMANDS)
def test_every_key_and_column_is_still_written(folder, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("correlator.txt", "run.toml", "campaign.toml"):
        shutil.copy(RELEASE / name, name)
    assert command(*shlex.split(COMMANDS[folder])[1:])[0] == 0
    for old in (path for path in (RELEASE / folder).rglob("*") if path.is_file()):
        new = tmp_path / old.relative_to(RELEASE)
        assert new.is_file()
        if old.suffix == ".json":
            assert keys_of(json.loads(old.read_text())) <= keys_of(json.loads(new.read_text()))
        elif old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new))


@pytest.mark.parametrize("folder", RESULTS)
def test_every_kind_of_folder_opens_whole(folder, tmp_path):
    old = cvxspm.load(RELEASE / folder)
    written = json.loads((RELEASE / folder / "summary.json").read_text())
    assert old.summary == {k: v for k, v in written.items() if k not in ("files", "tables")}
    assert {name: len(table) for name, table in old.tables.items()} == {
        path.stem: len(pd.read_csv(path)) for path in (RELEASE / folder).glob("*.csv")
    }
    old.save(tmp_path / "copy")
    assert str(cvxspm.load(tmp_path / "copy")) == str(old)


def test_a_campaign_of_release_1_can_be_resumed(tmp_path):
    shutil.copytree(RELEASE, tmp_path / "copy")
    result = cvxspm.run_campaign(
        tmp_path / "copy" / "campaign.toml", tmp_path / "copy" / "campaign", jobs=1
    )
    old = cvxspm.load(RELEASE / "campaign" / "comparison")
    assert result.status == "optimal"
    assert list(result.tables["peaks"]["folder"]) == list(old.tables["peaks"]["folder"])
