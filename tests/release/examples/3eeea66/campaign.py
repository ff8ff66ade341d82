"""A campaign on a plant of one's own: design, measure, fit, until the estimates are good enough."""

from itertools import count

from celldoe.data import Measurement, Protocol
from celldoe.driver import run
from celldoe.models import simulate

TRUTH = {"D_e": 0.8, "D_s_n": 1.5, "k_p": 0.7}
seeds = count()


def cycler(protocol: Protocol) -> Measurement:
    """Stands in for code that rests a real cell, runs the protocol on it and returns the readings."""
    return simulate(protocol, "doyle1996", scales=TRUTH, noise=0.0003, seed=next(seeds))


# With out="a folder" the campaign would be kept, and could be resumed.
campaign = run(plant=cycler, estimate=list(TRUTH), duration=100, target_variance=6e-3, engine="reduced")

for experiment in campaign.experiments:
    print(f"after experiment {experiment.number}: summed variance {experiment.variance:.2e}")
print(campaign)
