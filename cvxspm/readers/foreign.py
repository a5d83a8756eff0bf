"""What we can recognise but not read. Each is refused by its name, not by a symptom."""

import re

from cvxspm.common.errors import InputError

_AS_A_TABLE = "Export the correlator as a table, one configuration a row."
_NUMBER = r"[-+.\deEdD]+"
# The start of the file, what it is, and the way out.
_SIGNATURES = (
    (r"RD[ABX]\d\n|X\n\x00\x00\x00[\x02\x03]", "an R data file", "Export it with write.table."),
    (r"\s*<(\?xml|\w+>\s*<)", "XML, as Hadrons writes", "Have Hadrons write HDF5. " + _AS_A_TABLE),
    (
        r"---\s*\n(?s:.*?)\n(JobID|correlator)\w*:|---\s*\nJobID:",
        "MILC's correlator file",
        _AS_A_TABLE,
    ),
    (
        rf"\s*\d+ +\d+ +{_NUMBER} +\d+( +[A-Z_]+)? *\r?\n"
        rf"( *{_NUMBER} +{_NUMBER} +{_NUMBER} *\r?\n){{3}}",
        "ALF's layout",
        "Keep only the lines of tau, G and error, and give beta as --nt. A covariance goes in "
        "--covariance-file, as a matrix.",
    ),
    (
        r"\s*\d+ +\d+ +\d+ +\d+ +\d+ *\r?\n *0 +\S+( +\S+)? *\r?\n *1 ",
        "a long table with a line of counts first",
        "Start that line with #.",
    ),
)
_HEAD = 1 << 18


def refuse_foreign_format(name: str, content: bytes) -> None:
    head = content[:_HEAD].decode("latin-1")
    for signature, what, remedy in _SIGNATURES:
        if re.match(signature, head):
            raise InputError(f"{name}: this is {what}, which cvxspm does not read. {remedy}")
