# Every figure of the labeler in docs/labeling.md.
format_version: 1
task: labeling
model: labeling
output_dir: runs/evaluate_labeling
split: test

data:
  names: [ptbxl, chapman, ludb, samitrop]
methods: [learned, pearson]
