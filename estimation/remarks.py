"""What a fit has to tell its user, in sentences."""

from collections.abc import Iterator

from .result import Fit
from .solution import Solution

_SOURCES = {
    "cell": "the cell file, which the first voltage agrees with",
    "rest voltage": "the first resting voltage",
    "estimated": "the fit",
}
_MOST_GROUPS = 4  # that a sentence names


def remarks(fit: Fit, solution: Solution) -> Iterator[str]:
    origins = [(f"{run.soc:.4g}", _SOURCES[run.soc_source]) for run in fit.runs if run.soc_source in _SOURCES]
    if len(origins) == len(fit.runs) and len(set(origins)) == 1:
        yield "The initial state of charge is {}, from {}.".format(*origins[0])
    else:
        for number, run in enumerate(fit.runs, start=1):
            if run.soc_source in _SOURCES:
                yield f"Run {number} starts at a state of charge of {run.soc:.4g}, from {_SOURCES[run.soc_source]}."
    yield from _identifiability(fit)
    yield from _residuals(fit, solution)
    for run in fit.validation:
        if len(run.voltage) < len(run.measurement.time):
            yield (
                f"The fitted model follows only {len(run.voltage)} of the {len(run.measurement.time)} rows of "
                f"{run.measurement.name or 'a validation run'}; its score covers those."
            )


def _identifiability(fit: Fit) -> Iterator[str]:
    if on_bound := [name for name, p in fit.parameters.items() if p.at_bound]:
        yield (
            f"On a bound, so without an interval: {', '.join(on_bound)}. The best value lies beyond it, or the "
            "parameter stands in for something that the model lacks."
        )
    if unknown := [name for name, p in fit.parameters.items() if not p.identifiable and not p.at_bound]:
        subset = fit.identifiability.largest_subset
        offer = f"These data can determine --estimate {','.join(subset)}." if subset else "These data determine none."
        yield f"Not identifiable: {', '.join(unknown)}. {offer}"
        if groups := fit.identifiability.confounded:
            shown = "; ".join(" / ".join(group) for group in sorted(groups, key=len)[:_MOST_GROUPS])
            more = f"; and {len(groups) - _MOST_GROUPS} more" if len(groups) > _MOST_GROUPS else ""
            yield f"Cannot be told apart: {shown}{more}."


def _residuals(fit: Fit, solution: Solution) -> Iterator[str]:
    if not fit.residual_test.passed:
        widened = "; the intervals allow for their correlation" if fit.noise.lag_one else ""
        yield (
            f"The residuals ({1e3 * fit.rmse:.3g} mV, lag-one correlation {fit.residual_test.lag_one:.2f}) are more "
            f"than measurement noise{widened}."
        )
        if any(p.at_bound for p in fit.parameters.values()) and not {"active_p", "active_n"} & set(fit.parameters):
            yield (
                "If this cell's capacity differs from its file's, no transport parameter can make up for that; try "
                "--estimate default,active_p,active_n,R_series,soc."
            )
    if fit.model_bias is not None:
        biased = [
            name
            for name, bias in fit.model_bias.bias.items()
            if abs(bias) > 2 * (fit.parameters[name].std or fit.model_bias.corrected[name].std or float("inf"))
        ]
        if biased:
            yield f"The SPMe biases {', '.join(biased)} beyond the interval; use the corrected values, or --model p2d."
    elif solution.best.problem.model.model.finer:
        yield "An SPMe can fit well with wrong parameters, which no interval shows; --check-model estimates that bias."
