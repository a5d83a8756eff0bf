"""The methods of reconstruction. Each is one module; `method.py` says what it must provide."""

from . import entropy, paper, sparse
from .method import Method

METHODS: tuple[type[Method], ...] = (
    sparse.SparseModeling,
    entropy.MaximumEntropy,
    paper.PaperRecipe,
)
