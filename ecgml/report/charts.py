"""Charts of training and evaluation."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgml.atomic import atomic_path

Curves = Mapping[str, tuple[Sequence[float], Sequence[float]]]


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=110)


def save_loss_plot(history: Sequence[Mapping[str, float]], path: Path) -> None:
    names = [key.removeprefix("train/") for key in history[-1] if key.startswith("train/")]
    names.sort(key=lambda name: name != "loss")
    rows = -(-len(names) // 3)
    figure = Figure((10, 2.6 * rows), layout="constrained")
    for index, name in enumerate(names):
        axes = figure.add_subplot(rows, 3, index + 1)
        for split, label in (("train", "training"), ("val", "validation")):
            past = [row for row in history if f"{split}/{name}" in row]
            values = [row[f"{split}/{name}"] for row in past]
            axes.plot([row["epoch"] for row in past], values, ".-", markersize=3, label=label)
        axes.set(title="total" if name == "loss" else name.replace("_", " "), xlabel="epoch")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.axes[0].legend()
    save_figure(figure, path)


def save_curves(
    panels: Mapping[str, Curves], x_label: str, y_label: str, path: Path, style: str = "-"
) -> None:
    """One panel for each title, with one line for each name."""
    figure = Figure((5 * len(panels), 4.2), layout="constrained")
    for index, (title, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(1, len(panels), index + 1)
        for name, (x, y) in curves.items():
            axes.plot(x, y, style, label=name)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.set_title(title, parse_math=False)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    save_figure(figure, path)
