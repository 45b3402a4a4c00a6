// What is known about each half second of one lead: the model's outputs, and plain faults.

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const highest = (values) => values.reduce((top, value) => (value > top ? value : top), -Infinity);
const lowest = (values) => values.reduce((low, value) => (value < low ? value : low), Infinity);
const at = (values, index) => values[Math.min(Math.max(index, 0), values.length - 1)];

/** [start, stop) of each run of indices that pass `test`. */
export function runs(length, test) {
  const found = [];
  for (let index = 0, start = -1; index <= length; index++) {
    const inside = index < length && test(index);
    if (inside && start < 0) start = index;
    if (!inside && start >= 0) {
      found.push([start, index]);
      start = -1;
    }
  }
  return found;
}

export function findBreaks(raw, fs, constants) {
  const missing = runs(raw.length, (index) => Number.isNaN(raw[index]));
  const plateaus = runs(raw.length - 1, (index) => raw[index] === raw[index + 1])
    .map(([start, stop]) => [start, stop + 1])
    .filter(([start, stop]) => stop - start >= Math.max(3, constants.min_plateau_s * fs));
  return {
    missing,
    plateaus,
    gaps: missing.filter(([start, stop]) => stop - start > Math.floor(constants.max_bridge_s * fs)),
    flats: plateaus.filter(([start, stop]) => stop - start >= constants.min_flat_s * fs),
  };
}

/** The model takes no NaN: bridge short holes, and resume after a gap or flat without a step. */
export function mend(raw, breaks) {
  const filled = Float64Array.from(raw);
  for (const [start, stop] of breaks.missing) {
    const [left, right] = [raw[start - 1] ?? raw[stop] ?? 0, raw[stop] ?? raw[start - 1] ?? 0];
    for (let index = start; index < stop; index++) {
      filled[index] = left + ((right - left) * (index - start + 1)) / (stop - start + 1);
    }
  }
  const held = new Uint8Array(raw.length);
  for (const [start, stop] of breaks.gaps) held.fill(1, start, stop + 1);
  for (const [start, stop] of breaks.flats) held.fill(1, start + 1, stop + 1);
  const mended = new Float32Array(raw.length);
  for (let index = 1, level = 0; index < raw.length; index++) {
    mended[index] = level += held[index] ? 0 : filled[index] - filled[index - 1];
  }
  return mended;
}

/** Whether the signal leaps from one extreme to the other, and stays near it. */
function overflows(raw, from, to, range, { raw_rate_hz, constants }) {
  const hold = Math.max(3, Math.round(constants.overflow_hold_s * raw_rate_hz));
  const stays = (start, level) =>
    raw.subarray(start, start + hold).every((value) => Math.abs(value - level) < constants.max_overflow_drift * range);
  for (let index = Math.max(from, hold); index < Math.min(to, raw.length - 1 - hold); index++) {
    const leaps = Math.abs(raw[index + 1] - raw[index]) > constants.min_overflow_leap * range;
    if (leaps && stays(index - hold, raw[index]) && stays(index + 2, raw[index + 1])) return true;
  }
  return false;
}

/** Steps `first` to `stop`, counted from the start of `raw`. */
export function describeSteps(raw, breaks, outputs, first, stop, rules) {
  const fs = rules.raw_rate_hz;
  const size = rules.frontend.step_s * rules.frontend.rate_hz;
  const frames = size / rules.stride;
  const edge = (step) => Math.max(0, Math.ceil(step * rules.frontend.step_s * fs));
  const around = (step) =>
    raw.subarray(edge(step + rules.constants.range_steps[0]), edge(step + rules.constants.range_steps.at(-1) + 1));
  const rails = breaks.plateaus.filter(([start, end]) => {
    const near = around(Math.floor(start / (rules.frontend.step_s * fs)));
    const [top, bottom, reach] = [highest(near), lowest(near), Math.round(rules.constants.min_plateau_s * fs)];
    const jump = highest([start - reach, end - 1 + reach].map((i) => Math.abs(at(raw, i) - raw[start])));
    return [top, bottom].includes(raw[start]) && jump > rules.constants.min_rail_edge * (top - bottom);
  });
  return Array.from({ length: stop - first }, (_, offset) => {
    const step = first + offset;
    const [from, to] = [edge(step), edge(step + 1)];
    const share = (spans) =>
      spans.reduce((sum, [a, b]) => sum + Math.max(0, Math.min(b, to) - Math.max(a, from)), 0) / (to - from);
    const pooled = (name) => mean(outputs[name].subarray(step * frames, (step + 1) * frames));
    return {
      score: pooled("score"),
      ventricular: pooled("ventricular"),
      impostor: pooled("impostor"),
      upright: pooled("upright"),
      swing: highest(outputs.filtered.subarray(step * size, (step + 1) * size).map(Math.abs)),
      missing: share(breaks.missing),
      flat: share(breaks.flats),
      clipped: overflows(raw, from, to, highest(around(step)) - lowest(around(step)), rules) ? 1 : share(rails),
    };
  });
}

/** Fractional positions of beats, at the model's rate. */
export function findBeats({ peak, filtered }, rules, fromStart) {
  const [fs, constants] = [rules.frontend.rate_hz, rules.constants];
  const crests = [];
  for (let index = 0; index < peak.length; index++) {
    const height = peak[index];
    if (height <= constants.min_crest || height < at(peak, index - 1) || height < at(peak, index + 1)) continue;
    const reach = Math.round(constants.mass_reach_s * fs);
    let area = 0;
    for (let lag = -reach; lag <= reach; lag++) area += at(peak, index + lag);
    const strength = area / (constants.peak_width_s * fs * Math.sqrt(2 * Math.PI));
    if (strength >= constants.min_strength) crests.push({ index, strength, rank: strength + height });
  }
  const outdone = (own) => (other) =>
    Math.abs(other.index - own.index) < constants.refractory_s * fs &&
    (other.rank > own.rank || (other.rank === own.rank && other.index < own.index));
  const size = (index) => Math.abs(at(filtered, index));
  const meant = (i) => size(i) * at(peak, i) * (size(i) >= size(i - 1) && size(i) >= size(i + 1) ? 1 : 0.1);
  const opening = fromStart ? Math.round(constants.opening_s * fs) : 0;
  const floor = constants.min_opening_size * highest(filtered.subarray(0, 2 * opening).map(Math.abs));
  return crests
    .filter((own) => own.strength >= rules.thresholds.min_peak && !crests.some(outdone(own)))
    .flatMap(({ index }) => {
      const reach = Math.round(constants.snap_reach_s * fs);
      let top = index - reach;
      for (let i = top; i <= index + reach; i++) if (meant(i) > meant(top)) top = i;
      if (top < opening && size(top) < floor) return [];
      const bend = Math.max(2 * size(top) - size(top - 1) - size(top + 1), 1e-60);
      return top + Math.min(Math.max((0.5 * (size(top + 1) - size(top - 1))) / bend, -0.5), 0.5);
    });
}
