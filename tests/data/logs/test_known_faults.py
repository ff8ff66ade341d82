"""Small stand-ins for faults met in public data, each with its right value."""

from pathlib import Path

import numpy as np
import pytest
from logs_samples import BDF, EXPORTS, assert_is_the_test, save, table

from celldoe.data import ReadOptions, read_log, read_measurement
from celldoe.estimation import fit

FAULTS = Path(__file__).parent / "faults"


@pytest.mark.parametrize(
    ("name", "duration", "charged", "discharged", "note"),
    [
        ("hppc_unlogged_discharges", None, None, 1.125, "before rows 65 and 127, where the log has a gap"),
        ("rounded_current", None, 0, 1.701e-3, "rows 5 to 62, where the current is rounded"),
        ("zero_time_at_steps", 600, 0.08333, 0.2083, "rows 9, 40 and 53, where the time is 0"),
        ("whole_lines_quoted", 720, 0, 0.05, ""),
    ],
)
def test_the_charge(name, duration, charged, discharged, note):
    log = read_log(FAULTS / f"{name}.csv")
    moved = np.diff(log.series.discharged) / 3600
    assert moved[moved > 0].sum() == pytest.approx(discharged, rel=3e-4)
    assert charged is None or -moved[moved < 0].sum() == pytest.approx(charged, rel=3e-4)
    assert duration is None or log.series.duration == pytest.approx(duration)
    assert note in log.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "soc", "effects"),
    [
        ("hppc_unlogged_discharges", 0.9, "none"),
        ("step_marker_rows", 0.5, "none"),
        ("cold_5C_channel", 0.6, "none"),
        ("starts_relaxing", 0.057, "auto"),
    ],
)
def test_a_fit_finds_the_cell_that_made_the_log(name, soc, effects):
    series, names = read_measurement(FAULTS / f"{name}.csv"), ["k_n", "D_s_p"]
    result = fit(series, "chen2020", model="spme", estimate=names, effects=effects, engine="reduced", starts=1)
    assert result.rmse < 4e-4  # The noise is 0.3 mV.
    assert [result.scales[name] for name in names] == pytest.approx([1, 1], abs=0.03)
    assert result.runs[0].soc == pytest.approx(soc, abs=0.002)


def test_the_marker_rows_are_named_and_have_no_say_in_the_sign():
    (note,) = read_log(FAULTS / "step_marker_rows.csv").notes
    assert note.startswith("Set aside rows 5 and 106,")


def test_a_cell_that_is_still_relaxing_is_no_fault_of_the_log():
    log = read_log(FAULTS / "starts_relaxing.csv")
    _, current, voltage = np.loadtxt(FAULTS / "starts_relaxing.csv", delimiter=",", skiprows=1).T
    np.testing.assert_array_equal([-log.series.current, log.series.voltage], [current, voltage])
    assert log.notes == ()


@pytest.mark.parametrize("kind", [kind for kind in EXPORTS if "line breaks" not in kind])
def test_every_export_with_each_line_in_quotes(kind, tmp_path):
    for ending in ("\r\n", ";;\r\n"):
        lines = ('"' + line.replace('"', '""') + '"' + ending for line in EXPORTS[kind].splitlines())
        assert_is_the_test(read_measurement(save(tmp_path, "".join(lines))))


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        ("Ewe/V\tEce/V\tEwe-Ece/V", lambda v: (v + 0.1, 0.1, v)),
        ("Ewe/V\tEce/V", lambda v: (v + 0.1, 0.1)),
        ("<Ewe>/V\t<Ece>/mV", lambda v: (v + 0.1, 100)),
        ("Ewe/V\tEce/V\tEcell/V", lambda v: (v + 0.1, 0.1, v)),
        ("Ewe/V\tEce/V", lambda v: (v - 3.8, -3.8)),  # A reference near the positive electrode.
        ("Ewe/V\tEce/V\tEwe-Ece/V", lambda v: (0.1 * v, -0.9 * v, v)),
    ],
)
def test_three_electrodes_give_the_cells_voltage(labels, values, tmp_path):
    text = table(f"time/s\tI/mA\t{labels}", lambda r: "\t".join(map(str, (r.t, r.i * 1e3, *values(r.v)))))
    assert_is_the_test(read_measurement(path := save(tmp_path, text)))
    chosen = read_measurement(path, ReadOptions(voltage_column=3))
    assert chosen.voltage[0] == pytest.approx(values(3.9)[0])


@pytest.mark.parametrize(
    ("text", "vendor"),
    [
        (EXPORTS["Digatron"], ""),
        ("Measured on a Digatron\n" + EXPORTS["Digatron"], "Digatron"),
        (table("Not from our Maccor\ntime/s,I/A,U/V", lambda r: f"{r.t},{r.i},{r.v}"), ""),
        (table("Data Point,Test Time (s),Current (A),Voltage (V)", lambda r: f"{r.n},{r.t},{r.i},{r.v}"), ""),
        (BDF.replace("Current / A", "I (A)"), ""),
    ],
    ids=["a layout", "a layout and a name", "a name", "common labels", "one label"],
)
def test_a_vendor_is_named_only_when_sure(text, vendor, tmp_path):
    log = read_log(save(tmp_path, text))
    assert log.vendor == vendor
    assert_is_the_test(log.series)
