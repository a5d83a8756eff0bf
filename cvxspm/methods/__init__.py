"""The methods of reconstruction. The import of a `Method` here registers it."""

from cvxspm.common.registration import subclasses_in

from .entropy import MaximumEntropy as MaximumEntropy
from .method import Method
from .multiscale import Multiscale as Multiscale
from .paper import PaperRecipe as PaperRecipe
from .sparse import SparseModeling as SparseModeling

METHODS: list[type[Method]] = subclasses_in(globals(), Method)
