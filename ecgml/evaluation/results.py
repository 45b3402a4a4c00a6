"""What an evaluation found, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ecgml.evaluation.measures import Difference, Measure
from ecgml.support.console import printable

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: list[list[str]]


@dataclass(frozen=True, repr=False)
class Evaluation:
    """A model's figures, as `evaluate` gives them.

    Attributes
    ----------
    model : str
        Its name or path.
    measures : list
        Each has `dataset`, `name`, `value`, the 95% interval `low` to `high`, and the `count` of
        cases and of `people` behind it.
    against : dict
        For each other model's name, the paired differences from it.
    folder : Path
        It holds `results.html`, `results.json`, `results.md` and the plots.
    """

    model: str
    measures: list[Measure]
    against: Mapping[str, list[Difference]]
    folder: Path

    def to_frame(self) -> "pandas.DataFrame":
        """Give the figures as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each measure. Each other model adds its value, and the paired difference.

        Examples
        --------
        >>> import ecgml
        >>> few = {"data": {"names": ["simulated12:12"]}, "synthetic_junk": 0, "worst_cases": 0}
        >>> list(ecgml.evaluate("evaluate_quality", **few).to_frame())
        ['dataset', 'name', 'value', 'low', 'high', 'count', 'people']
        """
        import pandas

        frame = pandas.DataFrame(map(asdict, self.measures))
        for other, differences in self.against.items():
            names = [other, *(f"minus {other}{part}" for part in ("", ", low", ", high"))]
            rows = [(d.dataset, d.name, d.other, d.value, d.low, d.high) for d in differences]
            theirs = pandas.DataFrame(rows, columns=["dataset", "name", *names])
            frame = frame.merge(theirs, "left", ["dataset", "name"])
        return frame

    def __repr__(self) -> str:
        others = f" against {', '.join(self.against)}" if self.against else ""
        return f"Evaluation({self.model}{others}: {len(self.measures)} measures in {self.folder})"

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(index=False, float_format="{:.4f}".format, na_rep=""))


def tables(evaluation: Evaluation) -> list[Table]:
    """The model's own figures, and then one table for each model that it is compared with."""
    own = [
        [row.dataset, row.name, _number(row.value), _interval(row), str(row.count), str(row.people)]
        for row in evaluation.measures
    ]
    columns = ("Data", "Measure", "Value", "95% interval", "Count", "People")
    return [Table(evaluation.model, columns, own)] + [
        Table(
            f"Against {other} (* where the interval leaves out 0)",
            ("Data", "Measure", "This", "Other", "Difference", "95% interval"),
            [[row.dataset, row.name, *_compared(row)] for row in differences],
        )
        for other, differences in evaluation.against.items()
    ]


def as_markdown(evaluation: Evaluation) -> str:
    def escaped(text: str) -> str:
        return printable(text).replace("|", "\\|").replace("<", "&lt;")

    lines = []
    for at, table in enumerate(tables(evaluation)):
        lines += ["", escaped(table.title), ""] if at else []
        rows = (table.columns, ["---"] * len(table.columns), *table.rows)
        lines += [f"| {' | '.join(map(escaped, row))} |" for row in rows]
    return "\n".join(lines) + "\n"


def _compared(row: Difference) -> list[str]:
    difference = _number(row.value, "+") + " *" * row.clear
    return [_number(row.own), _number(row.other), difference, _interval(row, "+")]


def _number(value: float | None, sign: str = "") -> str:
    return "-" if value is None else f"{value:{sign}z.4f}"


def _interval(row: Measure | Difference, sign: str = "") -> str:
    return "-" if row.low is None else f"{_number(row.low, sign)} to {_number(row.high, sign)}"
