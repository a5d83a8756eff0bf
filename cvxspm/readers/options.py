"""How to read a file."""

import re
from dataclasses import dataclass

from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, flag, option

FILE_OPTIONS = ("covariance_file", "noise_file")
NOISE_OPTIONS = ("noise_file", "absolute_noise", "relative_noise")
_DO_NOT_APPLY = {
    "matsubara": ("matrix", "backward", "tau_first", "tau_step", "where", "covariance_file"),
    "matrix": ("covariance_file", *NOISE_OPTIONS),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """Every field is a keyword of `read`, a flag, and a key of a run file's [input] table."""

    nt: float | None = option(
        None,
        float,
        "The period Ntau; beta for the fermion and boson kernels.",
        positive=True,
        metavar="N",
    )
    tau_first: float | None = option(
        None, float, "The time of the first value, where the file names none. Default: 0.", least=0
    )
    tau_step: float | None = option(
        None,
        float,
        "The time from one value to the next, if not the file's own or 1.",
        positive=True,
    )
    key: tuple[str, ...] = option(
        (), str, "The data set to read. Repeat it to average several.", many=True, metavar="NAME"
    )
    element: str | None = option(
        None,
        str,
        "The entry of a correlator matrix; with --matrix, the one to report.",
        metavar="I,J",
    )
    matrix: bool = option(
        False, bool, "Read the whole correlator matrix. --key may be a pattern, such as 'pi.*'."
    )
    backward: bool = option(
        False, bool, "Read G(Ntau - tau), so that a baryon's other parity comes first."
    )
    matsubara: bool = option(
        False, bool, "The first column is omega_n, and G is complex. For a fermion or a boson."
    )
    where: tuple[str, ...] = option(
        (),
        str,
        "Keep the rows of a long table with this value. Several values of a column are averaged.",
        many=True,
        metavar="COLUMN=VALUE",
    )
    columns: str | None = option(
        None,
        str,
        "Names for the columns of a long table, in order: tau, value, error, config, or any other.",
        metavar="A,B,...",
    )
    layout: str | None = option(
        None,
        str,
        "A row is a configuration (rows), a time (transposed), or one value (long).",
        choices=("rows", "transposed", "long"),
    )
    resampled: str | None = option(
        None, str, "What the samples are.", choices=("raw", "jackknife", "bootstrap")
    )
    combine: str = option(
        "average",
        str,
        "What to do with several files of many samples. joint keeps files, keys and the elements "
        "of an array apart, as correlators with common energies for `cvxspm states`.",
        choices=("average", "concatenate", "joint"),
    )
    covariance_file: str | None = option(
        None, str, "The covariance matrix of a single mean.", metavar="FILE"
    )
    sample_count: int | None = option(
        None,
        int,
        "The independent configurations behind a mean's covariance, or behind bootstrap means.",
        least=2,
        metavar="N",
    )
    noise_file: str | None = option(
        None, str, "The errors of a single mean, one for each time.", metavar="FILE"
    )
    absolute_noise: float | None = option(
        None, float, "The error of a single mean, the same at every time.", positive=True
    )
    relative_noise: float | None = option(
        None, float, "The error of a single mean, as a fraction of G.", positive=True
    )

    def __post_init__(self) -> None:
        if self.element is not None and not isinstance(self.element, str):
            entries = self.element if isinstance(self.element, list | tuple) else [self.element]
            object.__setattr__(self, "element", ",".join(map(str, entries)))
        if isinstance(self.where, dict):
            object.__setattr__(self, "where", [f"{k}={v}" for k, v in self.where.items()])
        if isinstance(self.columns, list | tuple):
            object.__setattr__(self, "columns", ",".join(self.columns))
        super().__post_init__()
        if self.element is not None and not re.fullmatch(r"\s*\d+(\s*,\s*\d+)*\s*", self.element):
            raise InputError(f"--element is {self.element!r}. Give indices from 0, such as 0,0.")
        for kind, others in _DO_NOT_APPLY.items():
            for other in others:
                if getattr(self, kind) and getattr(self, other) not in (None, False, ()):
                    raise InputError(
                        f"{flag(other)} does not apply with {flag(kind)}. Drop one of the two."
                    )
        if self.matrix and self.combine == "joint":
            raise InputError(
                "--combine joint takes the elements of a matrix as separate correlators. Drop it, "
                "or --matrix."
            )
        by_number = self.absolute_noise or self.relative_noise
        if sum(map(bool, (self.covariance_file, self.noise_file, by_number))) > 1:
            raise InputError(
                "The noise is stated twice. Keep one of --covariance-file, --noise-file, and "
                "--absolute-noise with --relative-noise."
            )
        for condition in self.where:
            if "=" not in condition:
                raise InputError(f"--where is {condition!r}. Write COLUMN=VALUE.")
