"""A library of half-cell potentials.

Every term of a formula falls, so each potential does from 0 to 1. `benchmarks/half_cell_fits.py` fits them to the
sources' curves as PyBaMM lists those, and carries them on to where the material is empty or full.
"""

from dataclasses import KW_ONLY, dataclass

from ..functions import Function

_MOHTAT = "Mohtat et al., J. Electrochem. Soc. 167, 110561 (2020)"
_GRAPHITE_HYSTERESIS = Function(0.003)  # V; a half width
_NO_HYSTERESIS = Function(0.0)


@dataclass(frozen=True)
class HalfCell:
    """An active material. Its size and its maximum concentration are typical ones, which no voltage can tell."""

    name: str
    chemistry: str  # what `--cell auto:CHEMISTRY` calls it
    ocp: Function
    source: str
    _: KW_ONLY
    max_concentration: float  # mol/m3
    particle_radius: float  # m
    hysteresis_half_width: Function = _NO_HYSTERESIS
    cell_window: tuple[float, float] = (0.0, 0.0)  # V: a cathode's usual one against graphite; an anode's shift of it


def _with_silicon(percent: int, lithiation: str, delithiation: str) -> HalfCell:
    """Graphite and silicon at equal potentials, with this share of the capacity in silicon."""
    lower = Function(lithiation).scaled(0.5)
    upper = Function(delithiation).scaled(0.5)
    half_width = upper + lower.scaled(-1)
    crossing = Function(f"{-half_width(0.0):.4f} * exp(-x / 0.003)")  # the two fits cross where the anode is empty
    return HalfCell(
        f"graphite with {percent} % silicon",
        "silicon",
        lower + upper,
        f"{_MOHTAT}, and for the silicon Verbrugge, Baker and Xiao, J. Electrochem. Soc. 163, A262 (2016)",
        max_concentration=round(30500.0 / (1 - percent / 100)),
        particle_radius=6e-6,
        hysteresis_half_width=half_width + crossing + _GRAPHITE_HYSTERESIS,
    )


ANODES = (
    HalfCell(
        "graphite",
        "graphite",
        Function(
            "0.1822 - 0.0396 * tanh((x - 0.1557) / 0.0469) - 0.0365 * tanh((x - 0.0319) / 0.0180)"
            " - 0.0144 * tanh((x - 0.4903) / 0.0196) + 0.9014 * exp(-x / 0.00909) + 0.3180 * exp(-x / 0.00591)"
            " - 0.0396 * exp((x - 1) / 0.01127) - 0.0522 * exp((x - 1) / 0.02774)"
        ),
        _MOHTAT,
        max_concentration=30500.0,
        particle_radius=6e-6,
        hysteresis_half_width=_GRAPHITE_HYSTERESIS,
    ),
    _with_silicon(
        10,
        lithiation=(
            "0.1596 - 0.0143 * tanh((x - 0.5153) / 0.0200) - 0.0236 * tanh((x - 0.0753) / 0.0197)"
            " - 0.0396 * tanh((x - 0.2003) / 0.0517) - 0.0097 * tanh((x - 0.9468) / 0.0260)"
            " + 0.8294 * exp(-x / 0.01488) + 0.4201 * exp(-x / 0.00300) - 0.0582 * exp((x - 1) / 0.01028)"
            " - 0.0156 * exp((x - 1) / 0.04464)"
        ),
        delithiation=(
            "0.2430 - 0.0144 * tanh((x - 0.5408) / 0.0181) - 0.0387 * tanh((x - 0.2387) / 0.0428)"
            " - 0.0288 * tanh((x - 0.1274) / 0.0150) - 0.0695 * tanh((x - 0.0810) / 0.0227)"
            " + 0.6187 * exp(-x / 0.02781) + 0.4050 * exp(-x / 0.00300) - 0.0393 * exp((x - 1) / 0.01012)"
            " - 0.0525 * exp((x - 1) / 0.02487)"
        ),
    ),
    _with_silicon(
        22,
        lithiation=(
            "0.1580 - 0.0142 * tanh((x - 0.5455) / 0.0206) - 0.0392 * tanh((x - 0.2548) / 0.0566)"
            " - 0.0280 * tanh((x - 0.1144) / 0.0302) - 0.0151 * tanh((x - 0.9306) / 0.0341)"
            " + 0.4478 * exp(-x / 0.00300) + 0.7363 * exp(-x / 0.02076) - 0.0634 * exp((x - 1) / 0.01051)"
        ),
        delithiation=(
            "0.2577 - 0.0880 * tanh((x - 0.1540) / 0.0476) - 0.0144 * tanh((x - 0.6015) / 0.0161)"
            " - 0.0256 * tanh((x - 0.2354) / 0.0150) - 0.0381 * tanh((x - 0.3372) / 0.0385)"
            " + 0.2319 * exp(-x / 0.00300) + 0.5744 * exp(-x / 0.04643) - 0.0391 * exp((x - 1) / 0.00875)"
            " - 0.0527 * exp((x - 1) / 0.02153)"
        ),
    ),
    HalfCell(
        "LTO",
        "lto",
        Function("1.565 - 0.02 * x + exp(-x / 0.015) - 0.1 * exp((x - 1) / 0.06) - 0.5 * exp((x - 1) / 0.01)"),
        "The plateau of Ohzuku, Ueda and Yamamoto, J. Electrochem. Soc. 142, 1431 (1995); the knees are typical",
        max_concentration=22850.0,
        particle_radius=1e-6,
        cell_window=(-1.0, -1.45),
    ),
)

CATHODES = (
    HalfCell(
        "LFP",
        "lfp",
        Function("3.4177 - 0.020269 * x + 0.5 * exp(-150 * x) - 0.9 * exp(-30 * (1 - x))"),
        "Afshar et al., arXiv:1709.03970, with the gap of 20 mV of Dreyer et al., Nat. Mater. 9, 448 (2010)",
        max_concentration=22800.0,
        particle_radius=2e-7,
        hysteresis_half_width=Function(0.01),
        cell_window=(2.0, 3.6),
    ),
    HalfCell(
        "NMC532",
        "nmc",
        Function(
            "3.9060 - 0.0006 * x - 0.0403 * tanh((x - 0.9116) / 0.1080) - 0.1047 * tanh((x - 0.3620) / 0.2998)"
            " - 0.0096 * tanh((x - 0.8010) / 0.1180) - 0.1418 * tanh((x - 0.1050) / 0.2995)"
            " + 0.2541 * exp(-x / 0.22392) + 0.2549 * exp(-x / 0.00499) - 1.0115 * exp((x - 1) / 0.00983)"
            " - 0.1220 * exp((x - 1) / 0.05204)"
        ),
        _MOHTAT,
        max_concentration=35400.0,
        particle_radius=5e-06,
        cell_window=(2.7, 4.2),
    ),
    HalfCell(
        "NMC622",
        "nmc",
        Function(
            "4.1084 - 0.1965 * x - 0.0849 * tanh((x - 0.4195) / 0.1022) - 0.0396 * tanh((x - 0.1969) / 0.0511)"
            " - 0.0146 * tanh((x - 0.1368) / 0.0253) - 0.0632 * tanh((x - 0.2833) / 0.0758)"
            " + 0.5075 * exp(-x / 0.05040) - 0.6331 * exp((x - 1) / 0.01156) - 0.1476 * exp((x - 1) / 0.29936)"
        ),
        "Verbrugge et al., J. Electrochem. Soc. 164, E3243 (2017)",
        max_concentration=40000.0,
        particle_radius=5e-06,
        cell_window=(2.7, 4.2),
    ),
    HalfCell(
        "NMC811",
        "nmc",
        Function(
            "4.4958 - 0.7747 * x - 0.0587 * tanh((x - 0.5441) / 0.0720) - 0.0806 * tanh((x - 0.2614) / 0.0150)"
            " - 0.0642 * tanh((x - 0.1546) / 0.0808) - 0.0227 * tanh((x - 0.4077) / 0.0210)"
            " + 0.0820 * exp(-x / 0.08031) - 1.0420 * exp((x - 1) / 0.01032)"
        ),
        "Chen et al., J. Electrochem. Soc. 167, 080534 (2020)",
        max_concentration=51800.0,
        particle_radius=5e-06,
        cell_window=(2.5, 4.2),
    ),
    HalfCell(
        "NCA",
        "nca",
        Function(
            "4.0446 - 0.0844 * tanh((x - 0.5892) / 0.1107) - 0.0330 * tanh((x - 0.4045) / 0.0551)"
            " - 0.3395 * tanh((x - 0.2758) / 0.2979) - 0.0884 * tanh((x - 0.8521) / 0.0976)"
            " + 0.3025 * exp(-x / 0.27621) - 1.0879 * exp((x - 1) / 0.01285)"
        ),
        "Kim et al., J. Electrochem. Soc. 158, A955 (2011)",
        max_concentration=49000.0,
        particle_radius=5e-06,
        cell_window=(2.5, 4.2),
    ),
    HalfCell(
        "LCO",
        "lco",
        Function(
            "4.2665 - 0.1010 * tanh((x - 0.4928) / 0.0837) - 0.0637 * tanh((x - 0.6369) / 0.1014)"
            " - 0.1856 * tanh((x - 0.2656) / 0.2493) - 0.0372 * tanh((x - 0.4219) / 0.0171)"
            " + 0.1858 * exp(-x / 0.23604) - 0.8010 * exp((x - 1) / 0.00858) - 0.5856 * exp((x - 1) / 0.02467)"
        ),
        "Ai et al., J. Electrochem. Soc. 167, 013512 (2020)",
        max_concentration=50000.0,
        particle_radius=6e-06,
        cell_window=(3.0, 4.2),
    ),
    HalfCell(
        "LMO",
        "lmo",
        Function(
            "4.2909 - 0.1924 * tanh((x - 0.1045) / 0.0760) - 0.0703 * tanh((x - 0.1821) / 0.0240)"
            " - 0.0228 * tanh((x - 0.8715) / 0.1218) - 0.0631 * tanh((x - 0.5916) / 0.0743)"
            " + 0.1847 * exp(-x / 0.06546) - 1.2940 * exp((x - 1) / 0.00561) - 0.2490 * exp((x - 1) / 0.02659)"
        ),
        "Doyle et al., J. Electrochem. Soc. 143, 1890 (1996)",
        max_concentration=22860.0,
        particle_radius=6e-06,
        cell_window=(3.0, 4.2),
    ),
)
