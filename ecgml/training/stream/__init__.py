"""The whole verdict on a lead as one ONNX graph with a state, for apps.

The modules mirror `ecgml.quality`, and take their constants from it. Every tensor has the shape
(leads, rows, columns). A step costs about a microsecond for each node, whatever its size, so like
things are stacked and done at once, logic is looked up in tables, and rare work is in branches.
"""
