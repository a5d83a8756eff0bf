"""XML as Grid and Hadrons write it: a list is a run of `<elem>`, and a complex number `(re,im)`.

The keys are those of the same result in HDF5, such as `meson/meson_0/corr`. A meson also answers to
its matrices, sink first: `Gamma5_Gamma5`.
"""

import re
from collections import Counter
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError

from .array import read_array
from .files import decode, opening_of
from .options import ReadOptions
from .raw import Format, Raw, from_keys
from .tables.cells import parse_number


def recognises(content: bytes) -> bool:
    return re.match(r"\s*<(\?xml|!DOCTYPE|!--|\w+>\s*<)", opening_of(content)) is not None


def read(name: str, content: bytes, options: ReadOptions) -> Raw:
    lists, aliases = _lists_in(_parsed(name, decode(name, content)))

    def load(key: str) -> Raw:
        items = lists[aliases.get(key, key)]
        values = list(map(_number, items))
        if None in values:
            raise InputError(
                f"{name}, key {key}: element {values.index(None) + 1} is not a number. Mend it."
            )
        return read_array(name, np.array(values), options)

    return from_keys(name, lists, options, load, aliases)


def _parsed(name: str, text: str) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        return ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException as error:
        raise InputError(
            f"{name}: this XML has a DOCTYPE, whose entities are never expanded. Remove it."
        ) from error
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: broken XML ({error}). Is the file cut short?") from error


def _lists_in(root: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """Each list of numbers by its key, and the key of each meson by its matrices."""
    mesons: list[tuple[str, str]] = []
    lists, waiting = {}, [("", root, None)]
    while waiting:
        path, node, parent = waiting.pop()
        if len(node) >= 3 and node[0].tag == "elem" and _number(node[0]) is not None:
            lists[path.lstrip("/") or node.tag] = node
            if parent is not None and (sink := parent.findtext("gamma_snk")):
                mesons.append((f"{sink}_{parent.findtext('gamma_src')}", path.lstrip("/")))
            continue
        tags = Counter(child.tag for child in node)
        for place, child in reversed(list(enumerate(node))):
            is_one_of_many = child.tag == "elem" or tags[child.tag] > 1
            stem = node.tag if child.tag == "elem" else child.tag
            own = f"{stem}_{place}" if is_one_of_many else stem
            waiting.append((f"{path}/{own}", child, node))
    counts = Counter(alias for alias, _ in mesons)
    return lists, {alias: key for alias, key in mesons if counts[alias] == 1}


def _number(item: Any) -> float | complex | None:
    text = "".join((item.text or "").split())
    pair = re.fullmatch(r"\((.+),(.+)\)", text)
    return parse_number("|".join(pair.groups()) if pair else text) if text else None


HADRONS_XML = Format(recognises, read)
