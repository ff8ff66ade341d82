"""What a design for a real cell says about its limits, and about what holds it back."""

import math
from typing import Any

from ...doe import Design
from ...doe.result import Safety
from ...models.inference.groups import in_words
from .page import Page, number
from .style import BLUE, RED, legend_above, styled, time_axis

# Of each quantity: its label, and the factor and the offset that give that label's unit.
_AXES = {
    "voltage": ("Voltage / V", 1.0, 0.0),
    "temperature": ("Temperature / \u00b0C", 1.0, -273.15),
    "plating margin": ("Plating margin / mV", 1e3, 0.0),
}
_OVERFULL = (
    "Some of those cells rest with the anode below lithium at the start. No current that could plate takes it lower, "
    "and another --soc avoids them."
)


def limit_lines(axes: Any, limits: Any) -> None:
    """Only those near the data: a far one would flatten the curve."""
    low, high = axes.get_ylim()
    for limit in limits:
        if low - (high - low) / 2 <= limit <= high + (high - low) / 2:
            axes.axhline(limit, color=RED, linestyle="--", linewidth=0.9, zorder=1.9)


def safety_sentences(design: Design) -> list[str]:
    if (safety := design.safety) is None:
        return []
    least, greatest = ({name: rows[1:] for name, rows in side.items()} for side in (safety.least, safety.greatest))
    found = [f"{least['voltage'].min():.3f} to {greatest['voltage'].max():.3f} V"]
    if "temperature" in greatest:
        found.append(f"at most {greatest['temperature'].max() - 273.15:.1f} \u00b0C")
    if "plating margin" in least:
        margin = round(1e3 * least["plating margin"].min())
        where = f"at least {margin} mV above" if margin >= 0 else f"up to {-margin} mV below"
        found.append(f"the anode {where} lithium")
    cells = (
        f"the worst cells found within {safety.margin:g} standard deviations of the prior"
        if safety.margin
        else "the guessed cell"
    )
    binding = [f"The current is held back by the limits on: {', '.join(safety.binding)}."] if safety.binding else []
    if design.ends_on:
        binding.append(f"In those cells, a step ends early at the limit on the {' or the '.join(design.ends_on)}.")
    if "plating margin" in least and safety.least["plating margin"][0] < 0:
        binding.append(_OVERFULL)
    return [f"On the {safety.model} model, for {cells}: {', '.join(found)}.", *binding]


def obstacle_sentences(design: Design) -> list[str]:
    if not design.obstacles:
        return []
    name = design.obstacles[0].parameter
    factor, unit = (1e3, " mV") if design.duties else (1.0, "")
    if design.duties:
        std = math.sqrt(design.criterion.value)
        subject = "The predicted voltage has a standard deviation of"
    elif design.groups:
        std = (design.groups[name].std or math.inf) / design.groups[name].scale
        subject = f"The {in_words(name)} is least known, to"
    else:
        std = design.parameters[name].std or math.inf
        subject = f"{name} is least known, to"
    opening = f"{subject} {number(factor * std, 2)}{unit}"
    if not (gains := [o for o in design.obstacles if o.std_without < 0.95 * std]):
        return [f"{opening}, and no single cause is to blame: the test is too short or too gentle for it."]
    causes = ", ".join(f"{number(factor * o.std_without, 2)}{unit} without {o.cause}" for o in gains)
    return [f"{opening}. That would be {causes}."]


def safety_section(page: Page, design: Design, safety: Safety) -> None:
    page.section("If the cell is not as its file says")
    page.paragraph(" ".join(safety_sentences(design)))
    limits = design.limits
    lines: dict[str, Any] = {
        "voltage": limits.voltage,
        "temperature": [limits.temperature],
        "plating margin": [limits.plating_margin],
    }
    time, label = time_axis(design.protocol.time if safety.time is None else safety.time)
    with styled(0.4 + 1.7 * len(safety.guessed)) as figure:
        panels = figure.subplots(len(safety.guessed), sharex=True, squeeze=False)[:, 0]
        for axes, (name, guessed) in zip(panels, safety.guessed.items(), strict=True):
            title, factor, offset = _AXES[name]
            low, high = (factor * side[name] + offset for side in (safety.least, safety.greatest))
            axes.plot(time, factor * guessed + offset, color=BLUE, label="the guessed cell")
            axes.fill_between(time, low, high, color=BLUE, alpha=0.2, linewidth=0, label="those nearest to a limit")
            limit_lines(axes, [factor * limit + offset for limit in lines[name] if limit is not None])
            axes.set_ylabel(title)
        legend_above(panels[0])
        panels[-1].set(xlabel=label, xlim=(0, time[-1]))
        figure.align_ylabels()
    caption = "The band spans the cells that come nearest to some limit. Dashed lines are the limits."
    page.figure(figure, caption if len(time) == len(design.protocol.time) else f"The designed steps alone. {caption}")
