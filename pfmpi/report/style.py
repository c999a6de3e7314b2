"""The look that all figures, and the report, share."""

from collections.abc import Mapping
from typing import Any

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from pfmpi.core.arrays import Array
from pfmpi.core.tolerances import FLAT_FIELD

INK = "#222222"
COLOURS = (
    *("#0b62a4", "#d1431b", "#148a5b", "#8a4fb0", "#d99100"),
    *("#1aa3b8", "#c23b82", "#7a5a3a", "#6f8f16", "#5a6b85"),
)
MARKERS = {"fold": "o", "branch_point": "s", "hopf": "D", "period_doubling": "^", "torus": "p"}
MARKERS["level"] = "P"
DOUBTS = {
    "unexplained": ("#e5202e", "unexplained change"),
    "uncounted": ("#6b7280", "stability unknown"),
    "imaginary": ("#e6b800", "imaginary spectrum"),
}
"""The colour of each kind's band, and its entry in a legend."""
SPLIT = ("#e5202e", "may be split by the mesh")
SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.labelsize": 12,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "pfmpi",
}
_SYMBOLS = {"lam": "λ", "eps": "ε", "l2": "L² norm", "l8": "L⁸ norm", "hopf": "Hopf"} | dict(
    zip(
        "alpha beta gamma delta eta kappa mu nu rho sigma tau chi omega".split(),  # noqa: SIM905
        "αβγδηκμνρστχω",
        strict=True,
    )
)


def new_figure(width: float, height: float) -> Figure:
    """Without pyplot, so that no display and no global state is involved."""
    return Figure(figsize=(width, height), layout="constrained")


def symbol(name: str) -> str:
    """How a column or a kind of event is written."""
    stem, _, rest = name.partition("_")
    return f"{_SYMBOLS.get(stem, stem)} {rest}".strip() or name


def plain(text: str) -> str:
    """Matplotlib would read what lies between dollar signs as a formula."""
    return text.replace("$", r"\$")


def caption(name: str, parameters: Mapping[str, float]) -> str:
    values = ", ".join(f"{symbol(key)} = {value:.6g}" for key, value in parameters.items())
    return plain(f"{name}:  {values.replace('-', '−')}" if values else name)


def colour_scale(values: Array, size: float) -> ScalarMappable:
    """Diverging about zero for a field that changes sign. `size` is the field's in its run."""
    low, high = float(values.min()), float(values.max())
    if is_flat(low, high, size):
        margin = 0.1 * ((size if is_flat(0, abs(high), size) else abs(high)) or 1)
        low, high = low - margin, high + margin
    if min(-low, high) < 0.05 * (high - low):
        return ScalarMappable(Normalize(low, high), "viridis")
    reach = max(-low, high)
    shades = colormaps["RdBu_r"].resampled(512)
    part = shades([0.5 + 0.47 * (low + (high - low) * i / 255) / reach for i in range(256)])
    return ScalarMappable(Normalize(low, high), ListedColormap(part))


def is_flat(low: float, high: float, size: float) -> bool:
    """`size` is the field's in its run."""
    return bool(high - low <= FLAT_FIELD * max(size, abs(low), abs(high)))
