# Every figure of the synthesis model in docs/synthesis.md.
format_version: 1
task: synthesis
model: synthesis
output_dir: runs/evaluate_synthesis
split: test

data:
  names: [ptbxl, chapman, ludb, samitrop]
apart: [samitrop]
