"""YAML configs with command-line overrides."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ecgml.errors import InputError, first_line
from ecgml.support.aliases import alias_of, main_name
from ecgml.support.text import read_text

CONFIG_FORMAT_VERSION = 1
MAX_CONFIG_CHARACTERS = 200_000

Config = str | os.PathLike[str] | Mapping[str, Any]

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the configs inside the package, and a checkout beside it.
BUNDLED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.yaml"))


def bundled_config(name: str) -> Path:
    stem = main_name(name.removesuffix(".yaml"))
    if stem not in bundled_names():
        raise InputError(
            f"There is no config {name!r}. "
            f"Name a YAML file, or one of {', '.join(bundled_names())}."
        )
    return BUNDLED / f"{stem}.yaml"


def read_config(config: str | os.PathLike[str], overrides: Sequence[str] = ()) -> dict[str, Any]:
    """`config` is a file, or else the name of a bundled one."""
    given = path = Path(config)
    if len(path.parts) == 1 and not path.suffix and not path.is_file():
        path = bundled_config(path.name)
    elif path.parent.name == BUNDLED.name and path.suffix and not path.is_file():
        named = path.with_stem(main_name(path.stem))
        path = named if named.is_file() else path
    values = _parse(read_text(path), path)
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no settings. Start from one that `ecgml config` prints.")
    version = values.get("format_version", 1)
    if isinstance(version, int) and version > CONFIG_FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a newer ecgml. Upgrade ecgml.")
    if path.stem != given.stem:  # an alias names its own task, and writes to its own folder
        values |= {"task": alias_of(str(values.get("task"))), "output_dir": f"runs/{given.stem}"}
    return overridden(values, overrides)


def config_values(config: Config, keys: Mapping[str, Any]) -> dict[str, Any]:
    """For Python. A dict in `keys` sets those keys of its section, and leaves the others."""
    given = config if isinstance(config, Mapping) else read_config(config)
    values: dict[str, Any] = _merged(_merged({}, given), keys)
    return values


def _merged(old: object, new: object) -> Any:
    if isinstance(new, Mapping):
        section = dict(old) if isinstance(old, Mapping) else {}
        return section | {key: _merged(section.get(key), value) for key, value in new.items()}
    return os.fspath(new) if isinstance(new, os.PathLike) else new


def overridden(values: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """Apply `--a.b VALUE`, `--a.b=VALUE` and `a.b=VALUE`. Values are read as YAML."""
    for key, text in _pairs(overrides):
        *sections, last = key.split(".")
        section = values
        for name in sections:
            if section.get(name) is None:
                section[name] = {}
            section = section[name]
            if not isinstance(section, dict):
                raise InputError(f"Cannot set {key}: {name} has no keys. Set {name} as a whole.")
        section[last] = _parse(text, f"The value of {key}")
    return values


def _pairs(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    remaining = iter(words)
    for word in remaining:
        key, equals, text = word.lstrip("-").partition("=")
        value = text if equals else next(remaining, None) if word.startswith("--") else None
        if value is None:
            raise InputError(f"{word} has no value. Write it as in --trainer.max_epochs=3.")
        # cmd.exe hands on the single quotes that other shells take off.
        yield key, value[1:-1] if re.fullmatch(r"'[\[{].*[\]}]'", value) else value


def _parse(text: str, source: object) -> Any:
    import yaml

    class UniqueKeys(yaml.SafeLoader):
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
            keys = [key.value for key, _ in node.value]
            for key in keys:
                if keys.count(key) > 1:
                    raise InputError(f"{source} sets {key} twice. Keep one.")
            return super().construct_mapping(node, deep)

    if len(text) > MAX_CONFIG_CHARACTERS:
        raise InputError(f"{source} is too large to be a config. Check the path.")
    try:
        return yaml.load(text.expandtabs(2), UniqueKeys)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"line {mark.line + 1}: {getattr(error, 'problem', '')}" if mark else None
        raise InputError(
            f"{source} is not valid YAML ({cause or first_line(error)}). Correct it."
        ) from None
