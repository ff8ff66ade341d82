"""A campaign: design an experiment, apply it to a plant, fit all experiments so far, and again."""

from .options import CampaignOptions
from .plants import Plant
from .result import Campaign, Round
from .running import run

__all__ = ["Campaign", "CampaignOptions", "Plant", "Round", "run"]
