"""Judge a recording while it is being made."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgml.errors import InputError
from ecgml.quality.advice import advise, advise_live
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import Observer
from ecgml.quality.grades import GRADES, artefact_names
from ecgml.quality.reasons import CODES, FLAT, MISSING, NOISE, WINDOW_REASONS
from ecgml.quality.results import Assessment, Window
from ecgml.quality.verdict import artefacts, grading
from ecgml.quality.verdict.judge import judge, judge_in_detail
from ecgml.quality.verdict.rate import heart_rate_bpm
from ecgml.quality.verdict.record_rule import can_still_pass, leads_needed
from ecgml.quality.verdict.window_rule import judge_windows
from ecgml.record import MAX_LEADS, as_samples, checked_names, checked_rate
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelPath

RECENT_S = 12.0


class Monitor:
    """Judge a recording while it is being made, from chunks of any size.

    Parameters
    ----------
    fs : float
        Samples a second.
    leads : sequence of str, optional
        Their names. Without them, the first chunk sets how many leads there are.
    planned_s : float
        How long the recording is meant to last, which `can_pass` needs to know.
    model : str or path, optional
        As in `assess`.

    Examples
    --------
    >>> import ecgml
    >>> monitor = ecgml.Monitor(250, ["I"], planned_s=30)
    >>> windows = monitor.push([0.0] * 250 * 15)  # 15 s with a finger off
    >>> windows[-1].reason, monitor.can_pass
    ('flat or lead off', False)
    """

    def __init__(
        self,
        fs: float,
        leads: Sequence[str] | None = None,
        *,
        planned_s: float = 90.0,
        model: ModelPath | None = None,
    ) -> None:
        if not 0 < planned_s < math.inf:
            raise InputError(f"planned_s is {planned_s}. Give a length in seconds, such as 30.")
        self.fs, self.planned_s = checked_rate(fs), planned_s
        count = 1 if leads is None or isinstance(leads, str) else len(leads)
        self.leads = checked_names(leads, count)
        self._model = load_model(model)
        self._result: Assessment | None = None
        self._start(count)

    def _start(self, n_leads: int) -> None:
        if not 1 <= n_leads <= MAX_LEADS:
            raise InputError(f"There are {n_leads} leads. Use from 1 to {MAX_LEADS}.")
        self._observer = Observer(self._model, self.fs, n_leads, self.leads)
        self._n_windows = 0
        self._latest: Window | None = None
        self._reviewed = False
        self._bad, self._dead, self._run, self._longest_run = np.zeros((4, n_leads), int)
        self._recent: tuple[int, Assessment, float | None] | None = None

    @property
    def duration_s(self) -> float:
        """Seconds of signal so far."""
        return self._observer.n_samples / self.fs

    def push(self, samples: ArrayLike) -> list[Window]:
        """Take the next samples.

        Parameters
        ----------
        samples : array, shape (leads, samples), or (samples,) for one lead
            In any unit, with NaN where one is missing.

        Returns
        -------
        list of Window
            The windows just finished, each at most 2 s after its end. With several leads, a
            window is valid when enough of them are.

        Raises
        ------
        InputError
            For a chunk of the wrong shape, or after `finish`. Earlier samples are kept.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> windows = ecgml.Monitor(250).push(simulate(10, 250).record.signal)
        >>> windows[0].start_s, windows[0].end_s, windows[0].valid
        (0.0, 2.0, True)
        """
        if self._result is not None:
            raise InputError(
                "This recording is finished, and finish() still returns its result. "
                "Make a new Monitor for the next one."
            )
        chunk = self._checked(samples)
        if chunk.size:
            self._observer.push(chunk)
        steps, frontend = self._observer.steps, self._model.spec.frontend
        if steps.shape[1] - self._n_windows < frontend.steps_per_window:
            return []
        return self._windows(steps[:, self._n_windows :])

    def finish(self) -> Assessment:
        """End the recording. It may be called again.

        Returns
        -------
        Assessment
            What `assess` gives for the same samples, however they were cut.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> monitor = ecgml.Monitor(250)
        >>> windows = monitor.push(simulate(10, 250).record.signal)
        >>> monitor.finish().grade
        'full'
        """
        if self._result is None:
            self._result = judge(self._observer.finish(), self._model.spec)
        return self._result

    @property
    def heart_rate_bpm(self) -> float | None:
        """The heart rate over the last 12 s, or None."""
        return self._recently()[1]

    @property
    def advice(self) -> str:
        """What the patient should do now."""
        if self._result is not None:
            return self._result.advice
        recent = self._recently()[0]
        self._reviewed |= recent.needs_review
        if self._reviewed:
            return advise_live(None, review=True)
        reason = self._latest.reason if self._latest else None
        spoilers = self._latest.artefacts if self._latest else ()
        if self.can_pass:
            inverted = any(one.inverted and one.valid for one in recent.leads)
            return advise_live(reason, artefacts=spoilers, inverted=inverted)
        why = reason or recent.reason or NOISE
        return f"This recording cannot pass any more. {advise(why, artefacts=spoilers)}"

    @property
    def can_pass(self) -> bool:
        """False as soon as no further signal could save a recording of `planned_s`."""
        total_s = max(self.planned_s, self.duration_s)
        return can_still_pass(self._bad, self._dead, self._longest_run, total_s, self._model.spec)

    def _checked(self, samples: ArrayLike) -> Floats:
        given = as_samples(samples)
        chunk = np.atleast_2d(given)
        if self.leads is None and not self._observer.n_samples and given.ndim == 2 and given.size:
            self._start(len(chunk) if len(chunk) <= max(chunk.shape[1], 16) else 1)
        n_leads = len(self._bad)
        if given.ndim > 2 or (chunk.size and len(chunk) != n_leads):
            raise InputError(
                f"The chunk has shape {given.shape}, but this recording has {n_leads} lead(s). "
                f"Push ({n_leads}, samples), transposing if need be; earlier samples are kept."
            )
        return chunk

    def _windows(self, steps: NDArray[np.void]) -> list[Window]:
        spec, windows = self._model.spec, []
        frontend, needed = spec.frontend, leads_needed(len(steps), spec.rule)
        scores, codes = judge_windows(steps, spec)
        grades = grading.record_window_grades(grading.window_grades(steps, codes == 0, spec), spec)
        named = artefacts.artefact_codes(artefacts.severities(steps, spec).sum(axis=1))
        for at, (own_scores, own) in enumerate(zip(scores.T, codes.T, strict=True)):
            bad = own != 0
            self._bad += bad
            self._dead += (own == CODES[FLAT]) | (own == CODES[MISSING])
            self._run = (self._run + 1) * bad
            self._longest_run = np.maximum(self._longest_run, self._run)
            reason = None if grades[at] else WINDOW_REASONS[np.bincount(own[bad]).argmax()]
            start_s, score = self._n_windows * frontend.step_s, float(np.sort(own_scores)[-needed])
            grade, end_s = GRADES[grades[at]], start_s + frontend.window_s
            spoilers = artefact_names(int(named[at]))
            windows.append(Window(start_s, end_s, score, not reason, reason, grade, spoilers))
            self._n_windows += 1
        self._latest = windows[-1]
        return windows

    def _recently(self) -> tuple[Assessment, float | None]:
        if self._recent is None or self._recent[0] != self._n_windows:
            evidence, step_s = self._observer.evidence(), self._model.spec.frontend.step_s
            first = max(evidence.steps.shape[1] - round(RECENT_S / step_s), 0)
            # Beats are known up to one step before the last.
            start, stop = (
                round(at * step_s * self.fs) for at in (first, evidence.steps.shape[1] - 1)
            )
            beats = [own[-200:][own["position"][-200:] >= start] for own in evidence.beats]
            for own in beats:
                own["position"] -= start
            tail = replace(
                evidence,
                n_samples=max(stop - start, 0),
                steps=evidence.steps[:, first:-1],
                beats=beats,
            )
            judged = judge_in_detail(tail, self._model.spec)
            result = judged.result
            # Once the signal is good again, a few clear beats will do.
            recovered = bool(self._latest and self._latest.valid and result.usable_fraction > 0.4)
            rate_bpm = heart_rate_bpm(
                result.peak_times_s,
                result.interval_trusted,
                tail.duration_s,
                result.valid or recovered,
                judged.ventricular_share,
            )
            self._recent = self._n_windows, result, rate_bpm
        return self._recent[1:]
