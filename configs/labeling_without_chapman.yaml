# The labeler trained without chapman, to measure it on another hospital's records.
format_version: 1
task: labeling
seed: 0
output_dir: runs/labeling_without_chapman

data:
  names: [ptbxl, ludb, samitrop, "simulated12:200"]

network: {width: 56, members: 2, channel_width: 40, dropout: 0.1, summary_version: 2}
batch_size: 56
hardest: 24
arrangements: 20
variety: 1.0
wrong_names: 0.01
subsets: {share: 0.2, recorded_share: 0.9}
alarms:
  default: {limb: 0.003, left: 0.002, chest: 0.008, rotation: 0.001}
  named: {limb: 0.996, left: 0.975, chest: 0.96, rotation: 0.995}
  strictly_named: {limb: 0.99, left: 0.95, chest: 0.78, rotation: 0.98}

optimizer:
  {name: muon, learning_rate: 0.004, weight_decay: 0.1, warmup_fraction: 0.02, decay_fraction: 0.8,
   max_gradient_norm: 2}
trainer: {max_epochs: 10, steps_per_epoch: 1000, val_steps: 20}
