"""The kernels. The import of a `KernelType` here registers it."""

from cvxspm.common.user_code import instances_in

from .kernel import KernelType
from .standard import BARYON as BARYON
from .standard import BOSON as BOSON
from .standard import EXP as EXP
from .standard import FERMION as FERMION
from .standard import K0 as K0
from .standard import K1 as K1
from .standard import SINH as SINH

KERNELS = {kind.name: kind for kind in instances_in(globals(), KernelType)}
