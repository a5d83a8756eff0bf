"""The kernels. The import of a `KernelType` here registers it."""

from cvxspm.common.registration import instances_in

from .antisymmetric import SINH as SINH
from .baryon import BARYON as BARYON
from .boson import BOSON as BOSON
from .exponential import EXP as EXP
from .fermion import FERMION as FERMION
from .kernel import KernelType
from .periodic import K0 as K0
from .periodic import K1 as K1

KERNELS = {kind.name: kind for kind in instances_in(globals(), KernelType)}
