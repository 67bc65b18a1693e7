"""The look that all plots share with the page."""

import io

import matplotlib as mpl
from matplotlib.figure import Figure
from PIL import Image

INK = "#1d2733"
BLUE = "#2b6cb0"
PALE = "#d3e2f2"
RED = "#c8442b"
GREY = "#7b8794"

styled = mpl.rc_context(
    {
        "font.size": 9,
        "text.color": INK,
        "axes.edgecolor": GREY,
        "axes.labelcolor": INK,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "axes.titleweight": "bold",
        "axes.formatter.use_mathtext": True,
        "axes.formatter.limits": (-3, 5),
        "xtick.color": GREY,
        "ytick.color": GREY,
        "xtick.labelcolor": INK,
        "ytick.labelcolor": INK,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "figure.dpi": 130,
        "figure.constrained_layout.use": True,
    }
)


class ShownFigure(Figure):
    """A figure that a notebook shows, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return to_png(self)


@styled
def to_png(figure: Figure) -> bytes:
    """A figure as a PNG with a palette, which is a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", pil_kwargs={"compress_level": 0})
    image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, format="png")
    return small.getvalue()
