"""The kernels, by name. Each is one module, which states its equation."""

from . import boson, exponential, fermion, periodic
from .kernel import KernelType

_ALL = (
    periodic.K0,
    periodic.K1,
    exponential.EXP,
    fermion.FERMION,
    boson.BOSON,
)
KERNELS: dict[str, KernelType] = {kind.name: kind for kind in _ALL}
