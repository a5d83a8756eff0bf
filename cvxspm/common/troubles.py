"""The kinds of warning that limit what may be quoted, the worst first.

A warning is of a kind if it holds that kind's words, so every such warning is built from them. The
kind thus survives a prefix, a table and a saved folder. Released folders hold these words, which
must therefore never change.
"""

from enum import StrEnum


class Trouble(StrEnum):
    UNUSABLE = "Do not use"
    NOTHING_FITS = "No positive spectrum"
    NOTHING_FITS_ONE = "No spectrum fits the"
    NORMALISATION = "operators and normalisation"
    SHORT_RANGE = "is too short: the data need"
    POOR_FIT = "Poor fit"
    POOR_DRAWS = "The draws fit poorly"
    FEW_DRAWS = "too few for a 95 % band"
