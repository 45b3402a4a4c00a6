# Every figure of waves and variability in docs/measuring.md.
format_version: 1
task: measuring
model: measuring
output_dir: runs/evaluate_measuring
split: test

data:
  names: [ludb, mitdb, svdb, cinc2017]
