"""What all charts share. Pages hold them as SVG."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

_STYLE: Any = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "font.family": "sans-serif",
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "legend.frameon": False,
}
BEFORE, AFTER = "#b4b9c2", "#1f77b4"
_MOST_POINTS = 1_200
_UNWANTED_METADATA = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("CreationDate",)}


def svg(draw: Callable[[Axes], None]) -> str:
    return inline(drawn(draw, "svg")["svg"])


def inline(svg_file: bytes) -> str:
    return svg_file[svg_file.index(b"<svg") :].decode()


def drawn(draw: Callable[[Axes], None], *formats: str) -> dict[str, bytes]:
    """The chart as a file of each format."""
    files = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, so letters that our font lacks do not matter.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(6, 3.2), layout="constrained")
        draw(figure.subplots())
        for form in formats:
            metadata = dict.fromkeys(_UNWANTED_METADATA[form])
            figure.savefig(file := io.BytesIO(), format=form, metadata=metadata)
            figure.set_layout_engine("none")  # it is laid out now
            files[form] = file.getvalue()
    return files


def thinned(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Keep each stretch's highest and lowest point, so that resets still show as spikes."""
    if len(points) <= _MOST_POINTS:
        return points
    kept = {0, len(points) - 1}
    for stretch in np.array_split(np.arange(len(points)), _MOST_POINTS // 2):
        kept |= {stretch[points[stretch, 1].argmax()], stretch[points[stretch, 1].argmin()]}
    return points[sorted(kept)]


def say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", color="#666666", transform=axes.transAxes)
    axes.set_axis_off()
