"""Figures as the contents of files."""

import io
import warnings
from typing import Any

FORMATS = ("pdf", "svg", "png")
# Journals refuse the Type 3 fonts that Matplotlib embeds by default.
_FOR_JOURNALS: Any = {"pdf.fonttype": 42}


def image_of(figure: Any, form: str, dpi: int) -> bytes:
    import matplotlib

    stream = io.BytesIO()
    quick = {"pil_kwargs": {"compress_level": 3}} if form == "png" else {}
    with warnings.catch_warnings(), matplotlib.rc_context(_FOR_JOURNALS):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(stream, format=form, dpi=dpi, **quick)
    return stream.getvalue()
