"""Kernels, terms, solvers, methods and formats are each registered by one line: their import."""

from collections.abc import Mapping
from typing import Any, TypeVar

T = TypeVar("T")


def instances_in(namespace: Mapping[str, Any], kind: type[T]) -> list[T]:
    return [item for item in namespace.values() if isinstance(item, kind)]


def subclasses_in(namespace: Mapping[str, Any], base: Any) -> list[Any]:
    classes = instances_in(namespace, type)
    return [item for item in classes if issubclass(item, base) and item is not base]
