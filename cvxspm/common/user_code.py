"""Code that is found by name: the user's own objects, and our registered extensions."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from .errors import InputError

# -------------------------------------------------------------------------------------------------
# A user's own Python objects, named as `module:name` or `path/to/file.py:name`.


def anchored(reference: str, folder: Path) -> str:
    """The reference by absolute path, if it names a file or module that lies in `folder`."""
    module, _, name = reference.rpartition(":")
    path = folder / (module if module.endswith(".py") else module.replace(".", "/") + ".py")
    return f"{path.resolve()}:{name}" if module and path.is_file() else reference


def source_file(reference: str) -> Path | None:
    """The file that a reference names by its path."""
    return Path(reference.rpartition(":")[0]) if ".py:" in reference else None


def reference_to(thing: Any) -> str:
    """`module:name` of a function or a class, or of an object's class."""
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}:{named.__qualname__}"


def load_function(reference: str) -> Callable[..., Any]:
    source, _, name = anchored(reference, Path.cwd()).rpartition(":")
    try:
        if source.endswith(".py"):
            spec = importlib.util.spec_from_file_location(
                f"cvxspm_user_{Path(source).stem}", source
            )
            assert spec is not None and spec.loader is not None
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            # A worker process could not import it. Unlisted, its functions are sent whole.
            del sys.modules[spec.name]
        else:
            module = importlib.import_module(source)
        function: Callable[..., Any] = getattr(module, name)
    except Exception as error:  # the user's module can raise anything
        raise InputError(
            f"{reference} cannot be loaded ({type(error).__name__}: {error}). Give module:function "
            "or file.py:function."
        ) from error
    return function


# -------------------------------------------------------------------------------------------------
# Kernels, terms, solvers, methods and formats are each registered by one line: their import.

T = TypeVar("T")


def instances_in(namespace: Mapping[str, Any], kind: type[T]) -> list[T]:
    return [item for item in namespace.values() if isinstance(item, kind)]


def subclasses_in(namespace: Mapping[str, Any], base: Any) -> list[Any]:
    classes = instances_in(namespace, type)
    return [item for item in classes if issubclass(item, base) and item is not base]
