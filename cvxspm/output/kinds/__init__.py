"""The kinds of result. Each is one module, with

describe(summary, tables)              its text
brief(summary, tables)                 if that is long, the part of it that is printed by default
spectra(summary, tables)               what is drawn of it alone, or beside other results
draw(figure, summary, tables, view)    its overview figure
row_counts(summary)                    the length of its tables, by which loading finds damage
"""

from types import ModuleType

from cvxspm.common.registration import instances_in

from . import bounds as bounds
from . import campaign as campaign
from . import closure as closure
from . import comparison as comparison
from . import crosscheck as crosscheck
from . import fit as fit
from . import inspection as inspection
from . import matrix as matrix
from . import profile as profile
from . import spectrum as spectrum
from . import thermal as thermal
from . import transport as transport

KINDS = {kind.__name__.rpartition(".")[2]: kind for kind in instances_in(globals(), ModuleType)}
