// Keeps what the stream has said of each lead, and draws it.

const SHOWN_S = 6;
const LABEL_PX = 20;
// As shares of a row's height under its label.
const [BASELINE, USUAL_BEAT] = [0.55, 0.36];
export const GRADE_COLOURS = ["#d55e00", "#f0c93a", "#2e9e6b"];

export class Track {
  /** Each has the filtered samples of one step. */
  steps = [];
  windows = [];
  beats = [];
  pendingBeats = [];
  beatSize = 0;

  constructor(name) {
    this.name = name;
  }

  take({ trace, window, beats, pendingBeats }, nSteps) {
    if (nSteps > 1) this.steps.push(trace); // the trace is one step behind
    if (window.end_s) this.windows.push(window);
    this.beats.push(...beats);
    this.pendingBeats = pendingBeats;
    this.beatSize = window.beat_size || this.beatSize;
  }
}

/** The report on lead III, from those on I and II. It is drawn, but not judged. */
export function thirdLead([first, second]) {
  const worse = first.window.rank < second.window.rank ? first : second;
  return {
    trace: second.trace.map((value, at) => value - first.trace[at]),
    window: { ...worse.window, beat_size: Math.max(first.window.beat_size, second.window.beat_size) },
    beats: [],
    pendingBeats: [],
  };
}

function penFor(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

/** Windows overlap, so each speaks for the step at its middle, and the outer ones for their ends too. */
function* stretches(windows, stepSeconds, from = 0) {
  for (let index = Math.max(from, 0); index < windows.length; index++) {
    const { end_s, rank } = windows[index];
    const start = end_s - (windows[0].end_s + stepSeconds) / 2;
    yield { start: index ? start : 0, stop: index + 1 < windows.length ? start + stepSeconds : end_s, rank };
  }
}

/** Until there are beats, a size that the largest swings do not sway. */
function usualSwing(steps) {
  const swings = Float32Array.from(steps, (values) => Math.max(...values.map(Math.abs))).sort();
  return swings[Math.floor(0.75 * swings.length)] || swings.at(-1) || 1;
}

function drawTrack(pen, track, { x, from, top, tall, width, stepSeconds }) {
  const first = Math.floor(from / stepSeconds);
  const steps = track.steps.slice(first);
  const size = track.beatSize || usualSwing(steps);
  const y = (value) => top + LABEL_PX + (tall - LABEL_PX) * Math.min(Math.max(BASELINE - (USUAL_BEAT * value) / size, 0), 1);
  for (const { start, stop, rank } of stretches(track.windows, stepSeconds, first - SHOWN_S)) {
    if (rank === GRADE_COLOURS.length - 1) continue;
    pen.fillStyle = `${GRADE_COLOURS[rank]}40`;
    pen.fillRect(Math.round(x(start)), top, Math.round(x(stop)) - Math.round(x(start)), tall);
  }
  pen.beginPath();
  steps.forEach((values, step) => values.forEach((value, at) => pen.lineTo(x((first + step + at / values.length) * stepSeconds), y(value))));
  pen.stroke();
  pen.fillStyle = "#0072b2";
  for (const time of [...track.beats.slice(-8 * SHOWN_S), ...track.pendingBeats]) {
    const perStep = track.steps[0]?.length;
    const at = Math.round((time / stepSeconds) * perStep);
    const value = track.steps[Math.floor(at / perStep)]?.[at % perStep];
    if (value === undefined || x(time) > width) continue;
    pen.beginPath();
    pen.arc(x(time), y(value), 3, 0, 2 * Math.PI);
    pen.fill();
  }
  pen.font = "600 13px system-ui, sans-serif";
  const label = track.note ? `${track.name}: ${track.note}` : track.name;
  pen.fillStyle = "#1a1a1a";
  pen.fillText(label, 6, top + 15, width - 12);
}

/** The seconds up to `until`, a row for each track. */
export function drawTraces(canvas, tracks, until, stepSeconds) {
  const { pen, width, height } = penFor(canvas);
  const from = Math.max(0, until - SHOWN_S);
  const x = (time) => ((time - from) / SHOWN_S) * width;
  pen.fillStyle = "#f6d5d5";
  for (let fifth = Math.ceil(5 * from); x(fifth / 5) < width; fifth++) pen.fillRect(x(fifth / 5), 0, fifth % 5 ? 0.5 : 1.5, height);
  pen.lineJoin = "round";
  const tall = height / (tracks.length || 1);
  tracks.forEach((track, row) => drawTrack(pen, track, { x, from, top: row * tall, tall, width, stepSeconds }));
}

export function drawGrades(canvas, windows, totalSeconds, stepSeconds) {
  const { pen, width, height } = penFor(canvas);
  const x = (time) => Math.round((time / totalSeconds) * width);
  for (const { start, stop, rank } of stretches(windows, stepSeconds)) {
    pen.fillStyle = GRADE_COLOURS[rank];
    pen.fillRect(x(start), 0, x(stop) - x(start), height);
  }
}
