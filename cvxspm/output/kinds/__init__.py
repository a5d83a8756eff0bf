"""The kinds of result. Each is one module, with

describe(summary, tables)         its text
draw(figure, summary, tables)     its overview figure
row_counts(summary)               the length of its tables, by which loading notices damage
"""

from types import ModuleType

from . import bounds, campaign, closure, comparison, crosscheck, fit, inspection

KINDS: dict[str, ModuleType] = {
    module.__name__.rpartition(".")[2]: module
    for module in (bounds, campaign, closure, comparison, crosscheck, fit, inspection)
}
