"""Whether a run can go on as if it had never stopped."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ecgml.errors import InputError
from ecgml.support.aliases import main_name
from ecgml.support.console import log
from ecgml.support.schema import as_plain
from ecgml.training.settings import RunSettings
from ecgml.training.task import task_for

# These change no weight: they say where and how fast the work is done, or act only at export.
_FREE = (
    *("output_dir", "cache_dir", "data.root", "calibration", "comparison", "rule", "alarms"),
    *(f"trainer.{key}" for key in ("accelerator", "threads", "workers", "keep", "max_epochs")),
)
_MAX_NAMED = 6


def check_settings(about: Mapping[str, Any], settings: RunSettings, last: Path) -> None:
    """`about` is from the checkpoint `last`."""
    earlier = task_for(about["config"], last).settings  # with the keys added since
    then, now = (dict(_flat(as_plain(one))) for one in (earlier, settings))
    then["task"], now["task"] = main_name(earlier.task), main_name(settings.task)
    changes = [
        f"{key} was {then.get(key, 'not set')} and is {now.get(key, 'not set')}"
        for key in then | now
        if then.get(key) != now.get(key) and not _is_free(key)
    ]
    if changes:
        more = f"; and {len(changes) - _MAX_NAMED} more" if len(changes) > _MAX_NAMED else ""
        raise InputError(
            f"{last} was trained with other settings: {'; '.join(changes[:_MAX_NAMED])}{more}. "
            f"Resume with --config {last.parent / 'config.yaml'}, or start again with --overwrite."
        )
    if earlier.trainer.max_epochs != settings.trainer.max_epochs:
        log.warning(
            "trainer.max_epochs was %d and is %d, which changes the learning rate from here on.",
            *(earlier.trainer.max_epochs, settings.trainer.max_epochs),
        )


def check_inputs(about: Mapping[str, Any], inputs: Mapping[str, str], last: Path) -> None:
    """`inputs` has a digest of each dataset, model and user's network that the run rests on."""
    if changed := [
        name for name, was in about.get("inputs", {}).items() if inputs.get(name) != was
    ]:
        raise InputError(
            f"The content of {' and '.join(changed)} has changed since {last} was written. "
            "Restore it, or start again with --overwrite."
        )


def _is_free(key: str) -> bool:
    return any(f"{key}.".startswith(f"{free}.") for free in _FREE)


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
