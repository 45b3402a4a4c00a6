# The bundled lead labeler. docs/labeling.md explains the method.
format_version: 1
task: labeling
seed: 0
output_dir: runs/labeling

data:
  names: [ptbxl, chapman, ludb]

network: {width: 80, members: 1, dropout: 0.1}
batch_size: 40
arrangements: 22
variety: 1.0

optimizer:
  {name: muon, learning_rate: 0.004, weight_decay: 0.1, warmup_fraction: 0.02, decay_fraction: 0.8,
   max_gradient_norm: 2}
trainer: {max_epochs: 16, steps_per_epoch: 1000, val_steps: 30}
