"""HDF5: gvar datasets, Hadrons mesons, and any other arrays, with the files that they link to."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from cvxspm.common.errors import InputError

from .array import read_array
from .files import head_of, refuse_triqs, require_size
from .options import ReadOptions
from .raw import Format, Raw, chosen_keys, from_keys

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_FIRST_USER_BLOCK = 512
_MOST_DEPTH = 16


def recognises(source: Path | bytes) -> bool:
    """The signature stands at the start, or after a user block of 512, 1024, 2048, ... bytes."""
    if isinstance(source, Path):
        head_of(source)  # refuses what cannot be opened
    stream: IO[bytes] = io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")
    with stream:
        offset = 0
        while (found := stream.read(len(_SIGNATURE))) and found != _SIGNATURE:
            offset = stream.seek(max(2 * offset, _FIRST_USER_BLOCK))
    return bool(found)


def read(name: str, source: Path | bytes, options: ReadOptions) -> Raw:
    with _opened(name, source) as (own, aliases):

        def load(key: str) -> Raw:
            place, dataset = f"{name}, key {key}", (own | aliases)[key]
            linked = _linked(place, source, dataset)
            refuse_triqs(place, dataset)
            require_size(name, dataset.size * dataset.dtype.itemsize)
            return replace(read_array(place, dataset[()], options), name=name, linked=linked)

        return from_keys(name, own or aliases, options, load, aliases)


def linked_files(path: Path, options: ReadOptions) -> set[Path]:
    """The other files from which `read` would take its values. No value is read for that."""
    with _opened(str(path), path) as (own, aliases):
        keys = chosen_keys(str(path), own or aliases, options, aliases)
        return set().union(*(_linked(f"{path}, key {k}", path, (own | aliases)[k]) for k in keys))


@contextmanager
def _opened(name: str, source: Path | bytes) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    import h5py

    try:
        with h5py.File(io.BytesIO(source) if isinstance(source, bytes) else source, "r") as file:
            yield _datasets(file)
    except OSError as error:
        raise InputError(f"{name}: damaged HDF5 ({str(error)[:80]}). Is it cut short?") from error


def _linked(place: str, source: Path | bytes, dataset: Any) -> frozenset[Path]:
    if isinstance(dataset, str):
        raise InputError(f"{place}: it links to {dataset}, which is missing. Restore it.")
    if isinstance(source, Path):
        return frozenset(_files_behind(place, dataset)) - {source.resolve()}
    if dataset.is_virtual:
        raise InputError(f"{place}: a virtual data set. Unpack the file beside its sources.")
    return frozenset()


def _datasets(file: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays by their own names, and by those of links. A broken link maps to its target."""
    import h5py

    own: dict[str, Any] = {}
    aliases: dict[str, Any] = {}

    def walk(group: Any, prefix: str, found: dict[str, Any], above: list[Any]) -> None:
        for name in sorted(group):
            link = group.get(name, getlink=True)
            try:
                item = group[name]
            except (KeyError, RuntimeError, OSError):
                target = f"{getattr(link, 'filename', '')}:{getattr(link, 'path', name)}"
                aliases[prefix + name] = target.lstrip(":")
                continue
            into = found if isinstance(link, h5py.HardLink) and item not in seen else aliases
            if into is own:
                seen.add(item)
            if isinstance(item, h5py.Group) and item not in above and len(above) < _MOST_DEPTH:
                walk(item, f"{prefix}{name}/", into, [*above, item])
            elif isinstance(item, h5py.Dataset) and _is_array(item):
                into[prefix + name] = item

    seen: set[Any] = set()
    walk(file, "", own, [file["/"]])
    return own, aliases


def _is_array(dataset: Any) -> bool:
    return bool(dataset.ndim and (dataset.dtype.kind in "iufc" or dataset.dtype.names))


def _files_behind(place: str, dataset: Any, depth: int = 0) -> Iterator[Path]:
    """The files that hold the values. HDF5 itself would give zeros for a source that is missing."""
    import h5py

    home = Path(dataset.file.filename).resolve()
    yield home
    yield from (Path(external[0]).resolve() for external in dataset.external or ())
    if not dataset.is_virtual:
        return
    sources = dataset.virtual_sources()
    if depth > _MOST_DEPTH or sum(s.vspace.get_select_npoints() for s in sources) < dataset.size:
        raise InputError(f"{place}: part of this virtual data set has no source. Write it anew.")
    for source in sources:
        path = home if source.file_name == "." else _located(source.file_name, home.parent)
        missing = InputError(
            f"{place}: this virtual data set needs {source.dset_name} of {source.file_name}, which "
            "is missing or too small. Restore it."
        )
        if path is None or not recognises(path):
            raise missing
        with h5py.File(path, "r") as file:
            item = file.get(source.dset_name)
            if not isinstance(item, h5py.Dataset) or item.size < source.vspace.get_select_npoints():
                raise missing
            yield from _files_behind(place, item, depth + 1)


def _located(name: str, folder: Path) -> Path | None:
    """Where HDF5 looks for a source, in its order."""
    path = Path(name)
    short = Path(path.name) if path.is_absolute() else path
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(folder))
    folders = [*filter(None, prefixes.split(os.pathsep)), str(folder), "."]
    places = [path] * path.is_absolute() + [Path(start, short) for start in folders]
    return next((place for place in places if place.is_file()), None)


HDF5 = Format(recognises, read)
