# The bundled model that fills in leads. docs/synthesis.md explains it.
format_version: 1
task: synthesis
seed: 0
output_dir: runs/synthesis

data:
  names: [ptbxl, chapman, ludb, cinc2011]

network: {fine_width: 64, coarse_width: 80, dilations: [1, 2, 4]}
batch_size: 40
variety: 0.7

optimizer:
  {name: muon, learning_rate: 0.004, weight_decay: 0.08, warmup_fraction: 0.02, decay_fraction: 0.8,
   max_gradient_norm: 2}
trainer: {max_epochs: 16, steps_per_epoch: 1000, val_steps: 30}
