"""`ecgml.train`, `ecgml.evaluate` and `ecgml.export`. Only what needs torch imports it."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgml.errors import InputError
from ecgml.support.config import Config, config_values
from ecgml.support.console import notes_shown
from ecgml.support.modelfile import ModelPath, is_bundled, open_model

if TYPE_CHECKING:
    from ecgml.evaluation.results import Evaluation
    from ecgml.evaluation.run import Entrant
    from ecgml.evaluation.settings import EvaluationSettings

# A function takes one lead and its rate. It gives the samples of the beats, or a quality score.
Model = ModelPath | Callable[[Any, float], Any]


@contextmanager
def _as_a_command() -> Iterator[None]:
    try:
        with notes_shown():
            yield
    except ModuleNotFoundError as error:
        if error.name in ("torch", "lightning", "onnx", "sklearn", "yaml"):
            error.add_note('Install it with: pip install "ecgml[train]"')
        raise


@_as_a_command()
def train(config: Config, *, resume: bool = False, overwrite: bool = False, **keys: Any) -> Path:
    """Train, calibrate and export a model. It needs the `train` extra.

    A quality model that starts from another ends with a comparison of the two.

    Parameters
    ----------
    config : str, path or dict
        A bundled name such as "finetune", a YAML file, or the same keys as a dict.
    resume : bool
        Continue the run in `output_dir`, to the weights of an unbroken one.
    overwrite : bool
        Replace the run in `output_dir`.
    **keys
        Each sets that key of the config. A dict sets keys within its section, and leaves the rest.

    Returns
    -------
    Path
        The ONNX model in `output_dir`, for the `model=` of any function.

    Raises
    ------
    InputError
        For a wrong key or label, or a run that is there already. It comes before any training.

    Examples
    --------
    >>> import ecgml
    >>> data = {"names": ["folder:mine"]}
    >>> model = ecgml.train("finetune", data=data, output_dir="run")  # doctest: +SKIP
    >>> ecgml.assess("walk.csv", model).grade  # doctest: +SKIP
    'full'
    """
    from ecgml.training import run

    values = config_values(config, keys)
    model = run.train(values, _source(config), resume=resume, overwrite=overwrite)
    return model or Path(values["output_dir"], "model.onnx")


@_as_a_command()
def evaluate(
    config: Config,
    *,
    model: Model | None = None,
    against: Model | Iterable[Model] = (),
    folds: int | None = None,
    **keys: Any,
) -> "Evaluation":
    """Score a model on held-out people, and compare it with others. It needs the `train` extra.

    Parameters
    ----------
    config : str, path or dict
        A bundled name such as "evaluate_quality", a YAML file, or the same keys as a dict.
    model : str, path or function, optional
        A bundled name, an ONNX file or a checkpoint; by default the config's. A function takes one
        lead and its rate, and gives the samples of its beats, or a score that rises with quality.
    against : one or several such models
        Each is scored on the same records, with a paired interval of the difference.
    folds : int, optional
        Fine-tune this many models, and score each person with the one that never saw them.
    **keys
        Each sets that key of the config. A dict sets keys within its section, and leaves the rest.

    Returns
    -------
    Evaluation
        Its `to_frame()` has a row for each measure, and its `folder` holds `results.html`.

    Raises
    ------
    InputError
        If a model was trained on a record that it is to be scored on.

    Examples
    --------
    >>> import ecgml
    >>> config = {"task": "quality", "data": {"names": ["simulated12:12"]}, "output_dir": "scores"}
    >>> scores = ecgml.evaluate(config, model="quality-small", against="quality", worst_cases=0)
    >>> table = scores.to_frame().set_index("name")
    >>> print(table.loc["R-peak F1, first lead", "value"] > 0.95, "minus quality" in table)
    True True
    """
    return evaluate_values(config_values(config, keys), _source(config), model, against, folds)


@_as_a_command()
def export(
    model: ModelPath | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    mobile: bool = False,
    fs: float | None = None,
) -> list[Path]:
    """Write a checkpoint as ONNX, or a model's files for phones. It needs the `train` extra.

    Parameters
    ----------
    model : str or path, optional
        A checkpoint. With `mobile` also an ONNX model or a bundled name, and by default the
        bundled small quality model with those for the leads.
    output : str or path, optional
        The file; by default the checkpoint's name with `.onnx`. With `mobile` a folder, by
        default `mobile`.
    mobile : bool
        Write graphs that take raw samples, with their rules and golden vectors. For a quality
        model, `quality.stream.onnx` gives the whole verdict, half a second at a time.
    fs : float, optional
        With `mobile`: the device's samples a second, which a quality model needs.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> import ecgml
    >>> files = ecgml.export("run/model.onnx", mobile=True, fs=250)  # doctest: +SKIP
    >>> "quality.stream.onnx" in [file.name for file in files]  # doctest: +SKIP
    True
    """
    if mobile:
        from ecgml.support.modelfile import WEIGHTS
        from ecgml.training.mobile import export_mobile

        sources = [model] if model else [WEIGHTS / "quality-small.onnx", WEIGHTS / "labeling.onnx"]
        return [
            path for one in sources for path in export_mobile(one, fs, Path(output or "mobile"))
        ]
    if model is None or fs is not None:
        raise InputError("Name a checkpoint to export, or use --mobile with --fs.")
    from ecgml.training.export import export as export_checkpoint

    export_checkpoint(Path(model), written := Path(output or Path(model).with_suffix(".onnx")))
    return [written]


def evaluate_values(
    values: dict[str, Any],
    source: object,
    model: Model | None = None,
    against: Model | Iterable[Model] = (),
    folds: int | None = None,
) -> "Evaluation":
    import sklearn  # noqa: F401  (if it is missing, say so before the long work)

    from ecgml.evaluation import run

    with tempfile.TemporaryDirectory() as scratch:
        entrants = _Entrants(Path(scratch))
        named = entrants.add(model) if model else None
        settings = run.evaluation_settings(values | ({"model": named} if named else {}), source)
        named = named or entrants.add(settings.model)
        if isinstance(against, str) or not isinstance(against, Iterable):
            against = [against]
        for other in against:
            entrants.add(other)
        own = entrants.by_name.pop(named)
        if folds is None:
            return run.evaluate(settings, own, entrants.by_name)
        return _refitted(settings, own, folds, entrants.by_name)


def cross_validate_recipe(
    values: dict[str, Any], source: object, folds: int, *, resume: bool, overwrite: bool
) -> "Evaluation":
    """What a training config gives, against the model that it starts from."""
    from ecgml.evaluation.run import evaluation_settings
    from ecgml.training.folds import cross_validate

    shared = {key: values[key] for key in ("task", "data", "output_dir") if key in values}
    scoring = evaluation_settings(shared | {"model": str(source)}, source)
    parents = {str(parent): parent} if (parent := values.get("start_from")) else {}
    return cross_validate(
        values, source, scoring, folds, parents, resume=resume, overwrite=overwrite
    )


def _refitted(
    settings: "EvaluationSettings", model: "Entrant", folds: int, against: Mapping[str, "Entrant"]
) -> "Evaluation":
    """A model made from a bundled one is made again in each fold. Any other is fine-tuned."""
    from ecgml.datasets import FIXED_KINDS
    from ecgml.evaluation.run import opened
    from ecgml.support.schema import as_plain
    from ecgml.training.folds import cross_validate

    if not isinstance(model, str | os.PathLike):
        raise InputError("A function cannot be trained in folds. Use split='all' for it.")
    for other in against.values():
        opened(other, settings.task)  # before the long work
    data, recipe = as_plain(settings.data), open_model(model, settings.task).config
    if is_bundled(recipe.get("start_from") or ""):
        kept = [name for name in recipe["data"]["names"] if name in FIXED_KINDS]
        recipe = recipe | {"data": data | {"names": data["names"] + kept}}
    else:
        recipe = config_values("finetune", {"start_from": model, "data": data})
    scoring = replace(settings, model=f"{settings.model}, fine-tuned in {folds} folds")
    return cross_validate(recipe, settings.model, scoring, folds, against, overwrite=True)


class _Entrants:
    """Models as evaluation takes them, each under a name of its own."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self.by_name: dict[str, Entrant] = {}

    def add(self, model: Model) -> str:
        from ecgml.evaluation.quality.peers import Peer

        entrant = Peer(model) if callable(model) else self._as_onnx(model)
        name = entrant.name if isinstance(entrant, Peer) else str(model)
        name += f" ({len(self.by_name) + 1})" * (name in self.by_name)
        self.by_name[name] = entrant
        return name

    def _as_onnx(self, model: ModelPath) -> ModelPath:
        if not isinstance(model, str | os.PathLike):
            raise InputError(f"{model!r} is no model. Give a name, a path or a function.")
        if Path(model).suffix != ".ckpt":
            return model
        from ecgml.training.export import export as export_checkpoint

        path = self._scratch / str(len(self.by_name)) / f"{Path(model).stem}.onnx"
        export_checkpoint(Path(model), path, with_people=True)
        return path


def _source(config: Config) -> object:
    return "The config" if isinstance(config, Mapping) else config
