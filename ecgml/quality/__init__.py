"""The quality model at inference: input, ONNX runner, window rule and record rule."""
