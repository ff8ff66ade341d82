"""The study of Pozzi et al., run again beside its published results."""

from .result import Study
from .study import reproduce

__all__ = ["Study", "reproduce"]
