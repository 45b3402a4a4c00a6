// A plain table of one or two leads. `ecgml convert` makes one from any other file.

const MAX_SECONDS = 3600;

/** Returns { names, leads, fs, nLeftOut }. `fs` comes from a time column in seconds, unless one is given. */
export function parseCsv(text, givenFs) {
  const lines = text.replace(/^\uFEFF/, "").split(/\r\n|\r|\n/).filter((line) => /[^\s,;]/.test(line));
  const late = lines.slice(-20).join("\n");
  const stated = /(\d+[.,]?\d*) hertz/i.exec(text.slice(0, 2000)); // an Apple Watch: one column
  const separator = stated ? "\n" : (["\t", ";"].find((mark) => late.includes(mark)) ?? ",");
  const cells = (line) => line.split(separator).map((cell) => cell.trim().replace(/^["']|["']$/g, ""));
  const number = (cell) => (cell ? Number(cell.replace(",", ".")) : NaN);
  const first = lines.findIndex((line) => Number.isFinite(number(cells(line)[0])));
  if (first < 0) throw new Error("This file holds no column of numbers. Make a CSV of it with `ecgml convert`.");
  const rows = lines.slice(first).map((line) => cells(line).map(number));
  const header = first && !stated ? cells(lines[first - 1]) : [];
  let columns = rows[0].map((_, index) => ({ name: header[index] ?? "", values: rows.map((row) => row[index] ?? NaN) }));
  columns = columns.filter((column) => column.values.some(Number.isFinite));
  let fs = givenFs || (stated && number(stated[1]));
  const times = columns[0].values;
  if (columns.length > 1 && times.every((time, index) => !index || time >= times[index - 1]) && times.at(-1) > times[0]) {
    const tick = /\bms\b/i.test(columns.shift().name) ? 1e-3 : 1;
    fs ||= (times.length - 1) / ((times.at(-1) - times[0]) * tick);
  }
  if (!(fs >= 50 && fs <= 48000)) throw new Error("This file's sampling rate is unknown or out of range. Enter it, from 50 to 48,000 Hz.");
  if (rows.length / fs > MAX_SECONDS) throw new Error("This page plays up to an hour. Use `ecgml check` for more.");
  const nLeftOut = columns.splice(2).length;
  const bare = (name) => name.replace(/\s*[([].*/, "").replace(/^lead /i, "").replace(/^i+$/i, (all) => all.toUpperCase());
  const names = columns.map(({ name }, index) => (stated ? "I" : bare(name).slice(0, 20) || `channel ${index + 1}`));
  return { names, leads: columns.map((column) => column.values), fs, nLeftOut };
}

/**
 * With a windowed sinc. A missing sample spoils only the output samples nearest to it. A run of equal
 * samples stays level and is not overshot, or the sinc's ripple would hide clipping.
 */
export function resample(values, from, to) {
  if (Math.abs(from / to - 1) < 1e-4) return Float32Array.from(values);
  const width = Math.max(1, from / to);
  const sinc = (x) => (x ? Math.sin(Math.PI * x) / (Math.PI * x) : 1);
  const level = (k) => values[k - 1] === values[k] && values[k] === values[k + 1];
  return Float32Array.from({ length: Math.floor((values.length * to) / from) }, (_, index) => {
    const place = (index * from) / to;
    if (Number.isNaN(values[Math.round(place)])) return NaN;
    let [sum, total, low, high] = [0, 0, Infinity, -Infinity];
    const levels = [];
    for (let k = Math.ceil(place - 4 * width); k <= place + 4 * width; k++) {
      if (!Number.isFinite(values[k])) continue;
      const weight = sinc((k - place) / width) * sinc((k - place) / width / 4);
      [sum, total] = [sum + weight * values[k], total + weight];
      [low, high] = [Math.min(low, values[k]), Math.max(high, values[k])];
      if (level(k)) levels.push(values[k]);
    }
    const [left, right] = [values[Math.floor(place)], values[Math.ceil(place)]];
    if (left === right && levels.includes(left)) return left;
    return Math.min(Math.max(sum / total, levels.includes(low) ? low : -Infinity), levels.includes(high) ? high : Infinity);
  });
}
