"""The verdict on a record."""

from ecgml.io import Given, as_record
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import observe
from ecgml.quality.results import Assessment
from ecgml.quality.verdict.judge import judge
from ecgml.support.modelfile import ModelPath


def assess(record: Given, model: ModelPath | None = None, *, fs: float | None = None) -> Assessment:
    """Tell what can be read from a recording, and find its beats.

    A poor signal is a result like any other, and raises no error.

    Parameters
    ----------
    record : Record, path or array
        An array has leads in rows, and needs `fs`.
    model : str or path, optional
        "quality" (the default), the faster "quality-small", or a model that you exported.
    fs : float, optional
        Samples a second, for an array or a file that states none.

    Returns
    -------
    Assessment
        The grade, reason, advice and beats, of the whole and of each lead.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> result = ecgml.assess(simulate(30, 250, rate_bpm=60).record)
    >>> result.grade, round(result.heart_rate_bpm)
    ('full', 60)
    >>> ecgml.assess([0.0] * 2500, fs=250).reason
    'flat or lead off'
    """
    loaded = load_model(model)
    return judge(observe(as_record(record, fs), loaded), loaded.spec)
