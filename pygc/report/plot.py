"""The look that all plots share, and their export as images."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.figure import Figure

Axes = Any

WIDTH_INCHES = 10
DOTS_PER_INCH = 150
LONGEST_LABEL = 40
# A legend's row, and the sample of a line in it, measured in letters.
LEGEND_LETTERS, LEGEND_KEY_LETTERS = 145, 9
# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#b8a900")
MARKERS = "osD^vPX*"
_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 9,
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "svg.hashsalt": "besom",  # the same input gives the same page
    "text.parse_math": False,  # a name with dollar signs is no formula
    "text.usetex": False,
}
_METADATA = {"svg": {"Date": None, "Creator": None}, "png": {"Software": None}}
IMAGE_FORMATS = tuple(_METADATA)
# Control characters and lone surrogates, which XML forbids and terminals obey.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(value: object) -> object:
    """Text with each character that cannot be shown replaced. Other values pass unchanged."""
    return _UNPRINTABLE.sub("\ufffd", value) if type(value) is str else value


def label(name: str) -> str:
    """A name from a file, made fit for an axis or a legend."""
    text = " ".join(str(printable(name)).split())
    text = text if len(text) <= LONGEST_LABEL else text[:LONGEST_LABEL - 1] + "…"
    return f" {text}" if text.startswith("_") else text  # a legend hides "_name"


@dataclass(frozen=True)
class Plot:
    """A picture that is drawn when it is exported."""

    description: str
    height_inches: float
    draw: Callable[[Figure], None]

    def image(self, image_format: str) -> bytes:
        output = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure((WIDTH_INCHES, self.height_inches), layout="constrained")
            self.draw(figure)
            figure.savefig(output, format=image_format, dpi=DOTS_PER_INCH,
                           metadata=_METADATA[image_format])
        return output.getvalue()

    def data_address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.image("svg")).decode()


def series_style(place: int) -> dict[str, str]:
    return {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}


def logarithmic(axis: Any, low: float, high: float, show: Callable[[float], str]) -> None:
    """Gives the axis a logarithmic scale over that range, and a few ticks in plain numbers."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log", f"{axis.axis_name}lim": (low, high)})
    if high / low < 4:
        locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    else:
        locator = ticker.LogLocator(subs=(1, 2, 5) if high / low < 100 else (1,), numticks=12)
    axis.set_major_locator(locator)
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(lambda value, _: show(value))


def legend_above(figure: Figure, panels: list[Axes]) -> None:
    """One legend for all the panels, in a strip of its own at the top."""
    entries = {name: handle for panel in panels
               for handle, name in zip(*panel.get_legend_handles_labels())}
    widths = [len(name) + LEGEND_KEY_LETTERS for name in entries] or [1]
    columns = len(widths) if sum(widths) <= LEGEND_LETTERS else LEGEND_LETTERS // max(widths)
    figure.legend(entries.values(), entries.keys(), loc="upper center", ncol=columns)
    strip = (0.1 + 0.2 * -(-len(entries) // columns)) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - min(strip, 0.5)))
