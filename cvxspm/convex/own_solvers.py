"""The solvers of our own that `--solver` can name. An import here registers one."""

from cvxspm.common.registration import subclasses_in

from .admm.accelerated import AcceleratedAdmm as AcceleratedAdmm
from .admm.plain import PlainAdmm as PlainAdmm
from .solver import Solver

OWN_SOLVERS: dict[str, type[Solver]] = {
    kind.name: kind for kind in subclasses_in(globals(), Solver)
}
