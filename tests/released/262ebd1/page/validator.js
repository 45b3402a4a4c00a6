// Judges one to seven leads live, by the rules of `ecgml.Monitor`. It touches no page, so an app
// can reuse it:
//
//   const validator = new Validator(rules, onnxRunner(ort, session), ["I"]);
//   const windows = await validator.push([samples]);   // NaN where a sample is missing
//   const verdict = await validator.finish();
//
// With several leads, beats come from the clearest one, where Python lets them vote.

import { describeSteps, findBeats, findBreaks, mean, mend, runs } from "./evidence.js";

const REASONS = ["noise", "no heartbeat", "clipping", "flat or lead off", "missing samples"];
const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
};
const commonest = (reasons) => {
  const counts = REASONS.map((reason) => reasons.filter((own) => own === reason).length);
  return counts.some(Boolean) ? REASONS[counts.indexOf(Math.max(...counts))] : reasons.find(Boolean);
};

/** Wraps an onnxruntime session as a function from one lead's samples to the model's outputs. */
export const onnxRunner = (ort, session) => async (samples) => {
  const outputs = await session.run({ samples: new ort.Tensor("float32", samples, [1, samples.length]) });
  return Object.fromEntries(Object.entries(outputs).map(([name, tensor]) => [name, tensor.data]));
};

export class Validator {
  constructor(rules, run, names) {
    if (rules.format_version !== 1) throw new Error("These rules are from a newer ecgml. Use its validator.");
    if (!names.length || names.length >= rules.rule.min_diagnostic_leads) {
      throw new Error(`This validator takes 1 to ${rules.rule.min_diagnostic_leads - 1} leads.`);
    }
    Object.assign(this, { rules, run, fs: rules.raw_rate_hz, offset: 0, length: 0, verdict: null });
    this.leads = names.map((name) => ({ name, raw: new Float32Array(), steps: [], windows: [], peaks: [] }));
    this.windows = [];
    this.queue = Promise.resolve();
    const { frontend, constants } = rules;
    const flatReach = constants.min_flat_s + 2 * constants.min_plateau_s;
    const back = rules.context_s[0] + constants.long_back_s + frontend.filter_s + flatReach;
    this.backSteps = Math.ceil(back / frontend.step_s) + 1;
    this.ahead = Math.ceil(flatReach * this.fs);
  }

  /** Takes an array of samples for each lead, and resolves to the windows just finished. */
  async push(chunk) {
    if (this.ending) throw new Error("This recording is finished. Make a new Validator for the next one.");
    if (chunk.length !== this.leads.length || chunk.some((own) => own.length === undefined || own.length !== chunk[0].length)) {
      throw new Error(`Push ${this.leads.length} array(s) of one length; earlier samples are kept.`);
    }
    const copies = chunk.map((own) => Float32Array.from(own, (value) => (Number.isFinite(value) ? value : NaN)));
    return (this.queue = this.queue.then(() => {
      this.leads.forEach((lead, index) => {
        const raw = new Float32Array(lead.raw.length + copies[index].length);
        raw.set(lead.raw);
        raw.set(copies[index], lead.raw.length);
        lead.raw = raw;
      });
      this.length += copies[0].length;
      return this.#observe(this.length - this.ahead, false);
    }));
  }

  finish() {
    this.ending ??= this.queue.then(async () => {
      if (this.length) await this.#observe(this.length + 0.5, true);
      return (this.verdict = this.#judge());
    });
    return this.ending;
  }

  get clearest() {
    const recent = (lead) => mean([0, ...lead.windows.slice(this.ending ? 0 : -24).map((one) => one.score)]);
    return this.leads.reduce((best, lead) => (recent(lead) > recent(best) + 0.05 ? lead : best));
  }

  /** Over the last `seconds`; null without enough clear beats. */
  heartRate(seconds = 12) {
    const [lead, { constants, thresholds }] = [this.clearest, this.rules];
    const times = lead.peaks.map((peak) => peak / this.fs).filter((time) => time > this.length / this.fs - seconds - 2);
    const all = times.slice(1).map((time, index) => time - times[index]);
    const clear = all.filter((interval, index) => {
      const windows = lead.windows.slice(this.#windowAt(times[index]), this.#windowAt(times[index + 1]) + 1);
      const steady = [index - 1, index + 1].every((k) => Math.abs(all[k] - interval) < constants.max_ventricular_change * interval);
      const countable = windows.every((one) => one.valid && (steady || one.ventricular < thresholds.min_ventricular));
      return windows.length && countable && interval < constants.max_interval_s;
    });
    const span = Math.min(seconds, this.length / this.fs);
    if (clear.length < 2 || mean(clear) * clear.length < 0.3 * Math.min(span, 30)) return null;
    const run = Math.min(constants.run_of_beats, clear.length);
    const evened = median(clear.slice(run - 1).map((_, index) => mean(clear.slice(index, index + run))));
    return 60 / (Math.abs(median(clear) / evened - 1) < 0.04 ? median(clear) : evened);
  }

  /** False once no signal could save a recording that is to last `plannedSeconds`. */
  canPass(plannedSeconds) {
    const { window_s, step_s } = this.rules.frontend;
    const count = Math.floor((plannedSeconds - window_s) / step_s) + 1;
    return this.leads.filter((lead) => !this.#windowFailure(lead, count, plannedSeconds)).length >= this.leads.length / 2;
  }

  /** What may be illness: a list of "a fast, abnormal rhythm" and "a pause in the heartbeat". */
  get findings() {
    const { frontend, rule, thresholds, constants } = this.rules;
    const fast = runs(this.windows.length, (index) => this.windows[index].ventricular >= thresholds.min_ventricular)
      .some(([start, stop]) => (stop - start - 1) * frontend.step_s + frontend.window_s >= rule.review_ventricular_s);
    const { peaks, steps, windows } = this.clearest;
    const end = (steps.length - (this.ending ? 0 : 1)) * frontend.step_s;
    const pause = peaks.some((peak, index) => {
      const [time, next] = [peak / this.fs, (peaks[index + 1] ?? end * this.fs) / this.fs];
      if (next - time < rule.review_pause_s || !index || !windows[this.#windowAt(time - 1)]?.valid) return false;
      const first = Math.ceil((time + constants.t_wave_over_s) / frontend.step_s);
      const resumes = index + 1 < peaks.length && next - time < constants.max_flat_pause_s;
      const limit = constants.max_pause_swing * steps[Math.floor(time / frontend.step_s)].swing;
      return steps
        .slice(first, Math.floor((time + rule.review_pause_s - 0.15) / frontend.step_s))
        .every((step) => step.swing < limit && step.missing <= rule.max_missing_fraction && (resumes || !step.flat));
    });
    return [fast && "a fast, abnormal rhythm", pause && "a pause in the heartbeat"].filter(Boolean);
  }

  async #observe(known, last) {
    const { step_s, rate_hz } = this.rules.frontend;
    const [first, stop] = [this.leads[0].steps.length, Math.floor(known / this.fs / step_s)];
    if (stop <= first && !last) return [];
    const begin = this.offset / this.fs / step_s;
    for (const lead of this.leads) {
      const breaks = findBreaks(lead.raw, this.fs, this.rules.constants);
      const outputs = await this.run(mend(lead.raw, breaks));
      for (const step of describeSteps(lead.raw, breaks, outputs, first - begin, stop - begin, this.rules)) lead.steps.push(step);
      for (const position of findBeats(outputs, this.rules, this.offset === 0)) {
        // Beats trail the steps by one, since a beat must outdo its neighbours on both sides.
        const step = begin + position / rate_hz / step_s;
        const sample = Math.min(Math.max(Math.round((position * this.fs) / rate_hz), 0), lead.raw.length - 1);
        const hidden = [...breaks.gaps, ...breaks.flats].some(([a, b]) => sample >= a && sample < b);
        if (step >= first - 1 && (last || step < stop - 1) && !hidden) lead.peaks.push(this.offset + sample);
      }
    }
    // From a whole second, so that the model's samples and frames fall where they did before.
    const offset = Math.floor(Math.max(stop - this.backSteps, 0) * step_s) * this.fs;
    for (const lead of this.leads) lead.raw = lead.raw.slice(offset - this.offset);
    this.offset = offset;
    return this.#newWindows();
  }

  #newWindows() {
    const { frontend, thresholds, rule } = this.rules;
    const [size, from] = [frontend.window_s / frontend.step_s, this.windows.length];
    for (let index = from; index + size <= this.leads[0].steps.length; index++) {
      const span = { start_s: index * frontend.step_s, end_s: index * frontend.step_s + frontend.window_s };
      const own = this.leads.map((lead) => {
        const pooled = (name) => mean(lead.steps.slice(index, index + size).map((step) => step[name]));
        const fault =
          (pooled("missing") > rule.max_missing_fraction && "missing samples") ||
          (pooled("flat") > rule.max_flat_fraction && "flat or lead off") ||
          (pooled("clipped") > rule.max_clipped_fraction && "clipping");
        const poor = pooled("score") < thresholds.min_score && (pooled("impostor") > 0.5 ? "no heartbeat" : "noise");
        const reason = fault || poor || null;
        const weight = (pooled("score") + 0.2) * (1 - pooled("missing")) * (1 - pooled("flat"));
        const window = { ...span, score: fault ? 0 : pooled("score"), valid: !reason, reason, ventricular: pooled("ventricular") };
        lead.windows.push(window);
        return { ...window, weight };
      });
      const ventricular = mean(own.map((one) => one.ventricular * one.weight)) / (mean(own.map((one) => one.weight)) + 1e-3);
      this.windows.push({ ...span, ...this.#combined(own), ventricular });
    }
    return this.windows.slice(from);
  }

  /** Half of the leads will do. */
  #combined(parts) {
    const needed = Math.ceil(parts.length / 2);
    const valid = parts.filter((part) => part.valid).length >= needed;
    const score = parts.map((part) => part.score).sort((a, b) => b - a)[needed - 1];
    return { valid, score, reason: valid ? null : commonest(parts.map((part) => part.reason)) };
  }

  #windowAt(time) {
    const { window_s, step_s } = this.rules.frontend;
    return Math.min(Math.max(Math.round((time - window_s / 2) / step_s), 0), this.windows.length - 1);
  }

  #windowFailure({ windows }, count, seconds) {
    const { rule, frontend } = this.rules;
    const reasons = windows.map((one) => one.reason);
    const share = Math.min(rule.max_bad_fraction, 1 - Math.min(rule.min_usable_s / seconds, rule.min_usable_fraction));
    if (reasons.filter(Boolean).length > Math.floor(share * count + 1e-9)) return commonest(reasons);
    const tooLong = runs(reasons.length, (index) => reasons[index]).find(
      ([start, stop]) => (stop - start - 1) * frontend.step_s + frontend.window_s > rule.max_bad_run_s,
    );
    return tooLong && seconds <= rule.max_spot_check_s ? commonest(reasons.slice(...tooLong)) : null;
  }

  #judge() {
    const [{ rule, thresholds, advice }, seconds] = [this.rules, this.length / this.fs];
    const leads = this.leads.map((lead) => {
      const { name, peaks, windows, steps } = lead;
      const minutes = (windows.filter((one) => one.valid).length / windows.length) * (seconds / 60);
      const score = mean(windows.map((one) => one.score)) ** Math.sqrt(Math.max(1, (2 * rule.min_usable_s) / seconds)) || 0;
      const reason =
        (seconds < rule.min_duration_s && "too short") ||
        this.#windowFailure(lead, windows.length, seconds) ||
        (peaks.length < Math.max(rule.min_beats, rule.min_rate_bpm * minutes) && "no heartbeat") ||
        (seconds < 2 * rule.min_usable_s && score < thresholds.min_score ? "noise" : null);
      const upright = mean(steps.map((step) => step.upright * step.score ** 2));
      const inverted = name === "I" && peaks.length > 1 && minutes > 0 ? upright < 0 : null;
      return { name, valid: !reason, score, reason, inverted, peaks, windows };
    });
    const [verdict, findings] = [this.#combined(leads), this.findings];
    const first = findings.length ? advice.review.replace("{what}", findings.join(" and ")) : (advice.retry[verdict.reason] ?? advice.valid);
    return {
      ...verdict,
      advice: leads.some((lead) => lead.valid && lead.inverted) ? `${first} ${advice.inverted}` : first,
      needs_review: findings.length > 0,
      heart_rate_bpm: verdict.valid ? this.heartRate(seconds) : null,
      peaks: this.clearest.peaks,
      leads,
    };
  }
}
