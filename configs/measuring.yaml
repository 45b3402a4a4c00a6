# The bundled model that finds P, QRS and T. docs/measuring.md explains it.
format_version: 1
task: measuring
seed: 0
output_dir: runs/measuring

data:
  names: [ludb, chapman]

network: {fine_width: 32, coarse_width: 40, dilations: [1, 2, 4, 8]}
batch_size: 32

optimizer:
  {name: muon, learning_rate: 0.004, weight_decay: 0.1, warmup_fraction: 0.02, decay_fraction: 0.8,
   max_gradient_norm: 2}
trainer: {max_epochs: 10, steps_per_epoch: 1000, val_steps: 30}
