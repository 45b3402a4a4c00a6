"""Other names that tasks, bundled models and bundled configs answer to."""

ALIASES = {"labeler": "labeling", "waves": "measuring"}


def main_name(name: str) -> str:
    """Also within a longer name, such as `evaluate_waves`."""
    return "_".join(ALIASES.get(word, word) for word in name.split("_"))


def alias_of(task: str) -> str:
    return next((alias for alias, name in ALIASES.items() if name == task), task)
