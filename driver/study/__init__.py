"""The study of Pozzi et al., run again beside its published results."""

from .study import Study, reproduce

__all__ = ["Study", "reproduce"]
