# The bundled model that fills in leads. docs/synthesis.md explains it.
format_version: 1
task: synthesis
seed: 0
output_dir: runs/synthesis

data:
  names: [ptbxl, chapman, ludb, cinc2011, samitrop]
skip_miswired: true

network: {fine_width: 48, coarse_width: 60, dilations: [1, 2, 4]}
personal: true
members: 2
batch_size: 64
crop_samples: 256
three_lead_share: 0.35
variety: 0.8

optimizer:
  {name: muon, learning_rate: 0.003, weight_decay: 0.08, warmup_fraction: 0.02, decay_fraction: 0.8,
   max_gradient_norm: 2}
trainer: {max_epochs: 17, steps_per_epoch: 1000, val_steps: 20}
