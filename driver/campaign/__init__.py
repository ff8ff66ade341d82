"""A campaign: design an experiment, apply it to a plant, fit all experiments so far, and again."""

from .loop import run
from .options import CampaignOptions
from .plants import Plant
from .result import Campaign, Round

__all__ = ["Campaign", "CampaignOptions", "Plant", "Round", "run"]
