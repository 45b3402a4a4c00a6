# Adapts a quality model to one's own recordings. Its network and front end are the parent's.
#   ecgml train --config finetune --data.names='[folder:mine]' --output_dir=run
format_version: 1
task: quality
output_dir: runs/finetune
start_from: quality
ventricular_margin: 0.7

data:
  names: ["folder:my_recordings"]
# Simulated people keep the rhythms in mind that a small folder lacks.
replay: 300
dataset_weights: {simulated/accepted: 0, simulated/rejected: 0}
artefacts: 200

mixture:
  crops: 20
  stretches: 15
  held: 8
  graded: 6
  graded_every: 4
  pools:
    {clean: 0.25, uneven: 0.04, blunt: 0.05, paused: 0.03, remade: 0.04, unlike: 0.04, wide: 0.1,
     fast: 0.03, paced: 0.04, ventricular: 0.16, rhythm: 0.02, noise: 0.05, impostor: 0.15}
  noisy_share: 0.75
  snr_db: [-8, 14]
  faint_share: 0.3
  borderline_snr_db: 4
# `stretches` and `graded` learn from people's labels. `parent` and `held` keep what was known.
loss:
  {stretches: 1, graded: 0.25, parent: 2, held: 2, peaks: 26, reconstruction: 0.3, usable: 0.3,
   impostor: 0.3, ventricular: 0.3, polarity: 0.5, full: 0.15, doubt: 0.3, pacing: 0.2}
calibration: {min_gain: 0.01, max_rise: 0}

optimizer:
  {name: adam, learning_rate: 0.0003, warmup_fraction: 0.1, decay_fraction: 0.6, max_gradient_norm: 2}
trainer: {max_epochs: 5, steps_per_epoch: 100, val_steps: 6}
