"""Fill in the leads that were not measured."""

from ecgml.synthesis.matrices import TRANSFORMS
from ecgml.synthesis.transform import Transform

__all__ = ["TRANSFORMS", "Transform"]
