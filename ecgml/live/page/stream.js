// Feeds quality.stream.onnx, and gives its outputs the names in quality.stream.json.
// It touches no page, so an app can reuse it.

export class Stream {
  constructor(ort, session, spec, nLeads) {
    Object.assign(this, { session, spec, nLeads, nSteps: 0, stepSeconds: spec.step_samples / spec.fs });
    this.tensor = (values) => new ort.Tensor("float32", values, [nLeads, values.length / nLeads]);
    this.state = this.tensor(new Float32Array(nLeads * spec.state_size));
  }

  get seconds() {
    return this.nSteps * this.stepSeconds;
  }

  /** Takes `spec.step_samples` samples of each lead, and resolves to a report on each lead. */
  async push(leads) {
    const samples = new Float32Array(this.nLeads * this.spec.step_samples).fill(NaN);
    leads.forEach((values, lead) => samples.set(values, lead * this.spec.step_samples));
    const outputs = await this.session.run({ samples: this.tensor(samples), state: this.state });
    this.state = outputs.next_state;
    this.nSteps++;
    return leads.map((_, lead) => {
      const row = (name) => {
        const { data } = outputs[name];
        return data.subarray((lead * data.length) / this.nLeads, ((lead + 1) * data.length) / this.nLeads);
      };
      const times = (name) => [...row(name)].filter(Boolean).map((age) => this.seconds - age);
      return {
        usable: Boolean(row("usable")[0]),
        needsReview: Boolean(row("needs_review")[0]),
        verdict: this.#named("verdict", row("verdict")),
        window: this.#named("window", row("window")),
        beats: times("beats"),
        pendingBeats: times("pending_beats"),
        trace: row("trace"),
      };
    });
  }

  /** The record's "verdict" or "window": that of the worst lead among those that it needs. */
  ofRecord(reports, output) {
    const better = (a, b) => b.rank - a.rank || a.artefacts.length - b.artefacts.length;
    const ranked = reports.toSorted((a, b) => better(a[output], b[output]) || b.window.score - a.window.score);
    const deciding = ranked[this.spec.leads_needed[this.nLeads] - 1];
    const reviewed = ranked.find((report) => report.needsReview);
    return {
      ...deciding[output],
      heart_rate_bpm: ranked.map((report) => report[output].heart_rate_bpm).find(Boolean) ?? 0,
      usable: deciding.usable,
      needsReview: Boolean(reviewed),
      advice: (reviewed ?? deciding)[output].advice,
      findings: [...new Set(reports.flatMap((report) => report.verdict.findings))],
    };
  }

  canPass(reports, plannedSeconds) {
    const hopeful = reports.filter((report) => report.verdict.earliest_pass_s <= plannedSeconds);
    return hopeful.length >= this.spec.leads_needed[this.nLeads];
  }

  #named(output, values) {
    const { spec } = this;
    const columns = Object.fromEntries(spec[output].map((name, index) => [name, values[index]]));
    return {
      ...columns,
      rank: columns.grade,
      grade: spec.grades[columns.grade],
      reason: spec.reasons[columns.reason],
      advice: spec.advice[columns.advice],
      artefacts: spec.artefacts.filter((name) => columns[name]).sort((a, b) => columns[b] - columns[a]),
      findings: spec.findings.filter((name) => columns[name]),
    };
  }
}
