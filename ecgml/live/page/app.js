// The page: plays a recording through the streaming file, and shows what that says.

import { parseCsv, resample } from "./csv.js";
import { drawGrades, drawTraces, GRADE_COLOURS, thirdLead, Track } from "./draw.js";
import { Stream } from "./stream.js";

const MAX_FRAME_MS = 250; // a hidden tab pauses the replay
const element = (id) => document.getElementById(id);
let stopped = false;

/** Only a change is written, since a screen reader would read the same advice again. */
function show(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function showList(id, names) {
  element(id).replaceChildren(...names.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
  return [...element(id).children];
}

function showBanner(text, className) {
  show("verdict", text);
  Object.assign(element("verdict"), { className, hidden: !text });
}

async function fetched(name) {
  const response = await fetch(name).catch(() => null);
  if (!response?.ok) throw new Error("The server does not answer. Run `ecgml monitor --web`, and reload this page.");
  return response;
}

async function load() {
  const [spec, runtime] = await Promise.all(["quality.stream.json", "runtime.json"].map(async (name) => (await fetched(name)).json()));
  const ort = await import(runtime).catch(() => {
    throw new Error("onnxruntime-web could not be loaded. Go online, or start the server with --ort FOLDER.");
  });
  ort.env.wasm.numThreads = 1;
  return { ort, spec, session: await ort.InferenceSession.create("quality.stream.onnx") };
}

async function readText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  return new TextDecoder({ 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8").decode(bytes);
}

async function chosenRecording(fs) {
  const source = element("source").value;
  if (source !== "file") return parseCsv(await (await fetched(`${source}.csv`)).text(), fs);
  const [file] = element("file").files;
  if (!file) throw new Error("Choose a CSV file first.");
  if (file.size > 2 ** 27) throw new Error("This page takes files up to 128 MB. Use `ecgml check` for more.");
  return parseCsv(await readText(file), Number(element("fs").value));
}

function clear() {
  showBanner("", "");
  showSigns({ artefacts: [], advice: "" }, "–");
  show("time", "");
  drawTraces(element("trace"), [], 0, 1);
  drawGrades(element("windows"), [], 1, 1);
}

function showSigns({ heart_rate_bpm, artefacts, advice }, grade) {
  show("rate", heart_rate_bpm ? heart_rate_bpm.toFixed(0) : "–");
  show("signal", grade);
  show("advice", advice);
  for (const item of element("artefacts").children) {
    const present = artefacts.includes(item.textContent);
    Object.assign(item, { className: present ? "present" : "", ariaHidden: String(!present) });
  }
}

const words = ({ grade, reason, artefacts }) => [reason ?? grade, ...artefacts].join(", ");
const reviewWords = ({ findings }) => `review by a doctor: ${findings.join(" and ")}`;

function showWindow(window, canPass) {
  showSigns(window, window.end_s ? (window.reason ?? window.grade) : "starting");
  if (window.needsReview) showBanner(`Needs ${reviewWords(window)}`, "urgent");
  else showBanner(canPass ? "" : "This recording cannot pass any more.", "unusable");
}

function showVerdict(verdict) {
  const text = verdict.usable ? "Usable" : `Not usable: ${verdict.reason}`;
  if (verdict.needsReview) showBanner(`${text}; needs ${reviewWords(verdict)}`, "urgent");
  else showBanner(text, verdict.usable ? "usable" : "unusable");
  showSigns(verdict, verdict.grade);
}

async function play({ ort, session, spec }) {
  clear();
  const { names, nLeftOut, ...recording } = await chosenRecording(spec.fs);
  const leads = recording.leads.map((values) => resample(values, recording.fs, spec.fs));
  const stream = new Stream(ort, session, spec, leads.length);
  const [size, { stepSeconds }] = [spec.step_samples, stream];
  const nSteps = Math.max(1, Math.floor(leads[0].length / size));
  const [total, limbs] = [nSteps * stepSeconds, names.join() === "I,II"];
  const tracks = (limbs ? [...names, "III (derived)"] : names).map((name) => new Track(name));
  const windows = [];
  let reports;

  const step = async () => {
    reports = await stream.push(leads.map((values) => values.subarray(stream.nSteps * size, (stream.nSteps + 1) * size)));
    (limbs ? [...reports, thirdLead(reports)] : reports).forEach((report, index) => tracks[index].take(report, stream.nSteps));
    if (reports[0].window.end_s) windows.push(stream.ofRecord(reports, "window"));
  };
  const ofRecord = (output) => {
    const found = stream.ofRecord(reports, output);
    const turned = names.filter((name, index) => reports[index].verdict.inverted && Object.hasOwn(spec.inverted_advice, name));
    return { ...found, advice: [found.advice, ...turned.map((name) => spec.inverted_advice[name])].join(" ") };
  };
  const label = (output) => reports.forEach((report, index) => (tracks[index].note = report[output].end_s === 0 ? "" : words(report[output])));
  const progress = () => {
    drawGrades(element("windows"), windows, total, stepSeconds);
    show("time", `${Math.round(stream.seconds)} of ${Math.round(total)} s${nLeftOut ? `, ${names.length} of ${names.length + nLeftOut} leads` : ""}`);
  };

  for (let clock = stepSeconds, before = performance.now(); ; ) {
    const shown = stream.nSteps;
    while (stream.nSteps < nSteps && stream.seconds + stepSeconds <= clock) await step();
    if (stopped || stream.nSteps === nSteps) break;
    if (stream.nSteps > shown) {
      showWindow(ofRecord("window"), stream.canPass(reports, total));
      label("window");
      progress();
    }
    // The trace comes a step late and a step at a time, so two steps back it scrolls evenly.
    drawTraces(element("trace"), tracks, clock - 2 * stepSeconds, stepSeconds);
    await new Promise(requestAnimationFrame);
    const now = performance.now();
    clock += (Math.min(now - before, MAX_FRAME_MS) / 1000) * element("speed").value;
    before = now;
  }
  label("verdict");
  progress();
  drawTraces(element("trace"), tracks, stream.seconds - stepSeconds, stepSeconds);
  showVerdict(ofRecord("verdict"));
}

const fail = (error) => showBanner(error.message, "unusable");
const offerFile = () => (element("own").hidden = element("source").value !== "file");

element("source").onchange = offerFile;
offerFile();
load().then((model) => {
  showList("artefacts", model.spec.artefacts);
  showList("grades", model.spec.grades).forEach((item, rank) => (item.style.borderColor = GRADE_COLOURS[rank]));
  let playing = false;
  element("start").onclick = async () => {
    stopped = playing;
    if (playing) return;
    playing = true;
    show("start", "Stop");
    await play(model).catch(fail);
    playing = false;
    show("start", "Start");
  };
  Object.assign(element("start"), { disabled: false, textContent: "Start" });
}, fail);
