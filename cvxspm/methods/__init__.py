"""The methods of reconstruction. The import of a `Method` here registers it."""

from cvxspm.common.user_code import subclasses_in

from .entropy import MaximumEntropy as MaximumEntropy
from .method import Method
from .paper import PaperRecipe as PaperRecipe
from .sparse import Multiscale as Multiscale
from .sparse import SparseModeling as SparseModeling

METHODS: list[type[Method]] = subclasses_in(globals(), Method)
