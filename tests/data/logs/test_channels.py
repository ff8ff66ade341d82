"""Temperatures, cycle and step."""

from pathlib import Path

import numpy as np
import pytest
from logs_samples import EXPORTS, RECORDS, TIME, assert_is_the_test, save, table

from celldoe.data import InputError, ReadOptions, read_log, read_measurement, read_protocol, write_bdf

CAN = (25 + 4 * np.sin(TIME / 250)).round(1)
NAN = np.nan


def with_columns(folder, columns, **options):
    values = [np.broadcast_to(column, TIME.shape) for column in columns.values()]
    header = ",".join(["Time (s),I (A),U (V)", *columns])
    text = table(header, lambda r: ",".join([f"{r.t},{r.i},{r.v}", *(str(column[r.n - 1]) for column in values)]))
    log = read_log(save(folder, text), ReadOptions(**options))
    assert_is_the_test(log.series)
    return log


def assert_celsius(log, **expected):
    assert set(log.series.channels) == set(expected)
    for name, celsius in expected.items():
        np.testing.assert_allclose(log.series.channels[name] - 273.15, celsius, atol=1e-9)


@pytest.mark.parametrize(
    ("label", "values"),
    {
        **dict.fromkeys(
            "T|T1[°C]|Temp 1|Temperature/Â°C|Aux_Temperature(℃)_1|temperature_t1_celsius|T_cell|Battery_Temp_degC|"  # noqa: SIM905
            "TEMPERATURE|Zelltemperatur in °C|温度(℃)|Can (degC)|Thermocouple 2|Aux 1 (C)|Temp Sensor F".split("|"),
            CAN,
        ),
        **dict.fromkeys(["X-averaged cell temperature [K]", "temp_K", "Temperature", "T/K"], CAN + 273.15),
        **dict.fromkeys(["Surface Temp (°F)", "TempF", "T_degF", "cell_fahrenheit"], CAN * 1.8 + 32),
    }.items(),
)
def test_the_cells_temperature_however_it_is_labelled(label, values, tmp_path):
    assert_celsius(with_columns(tmp_path, {label: values}), temperature=CAN)


@pytest.mark.parametrize(
    "label", ["Ambient Temperature / degC", "T_amb", "Tamb [C]", "Chamber (°C)", "EnvTemp", "Temperature setpoint"]
)
def test_the_ambient_temperature(label, tmp_path):
    assert_celsius(with_columns(tmp_path, {label: 5, "Temp": CAN}), ambient=5, temperature=CAN)


@pytest.mark.parametrize(
    "label",
    ["Circuit Temperature (°C)", "Aux_dT/dt_1 (C/s)", "Temp rise (K)", "Max temp", "Capacitance/�F", "Attempt", "C"],
)
def test_other_columns_are_no_temperature(label, tmp_path):
    assert_celsius(with_columns(tmp_path, {label: CAN}))


@pytest.mark.parametrize("dead", [0, -999, -273.15, 6553.5, "N/A", -2501 + CAN])
def test_a_dead_sensor_is_passed_over(dead, tmp_path):
    log = with_columns(tmp_path, {"Cell temperature (C)": dead})
    assert_celsius(log)
    assert "No temperature was taken from 'Cell temperature (C)'" in log.summary()
    assert_celsius(with_columns(tmp_path, {"Cell T (C)": dead, "Ambient (C)": dead, "T2 (C)": CAN}), temperature=CAN)


def test_a_chamber_at_zero_is_believed_unless_the_cell_is_warm(tmp_path):
    assert_celsius(with_columns(tmp_path, {"Ambient (C)": 0}), ambient=0)
    assert_celsius(with_columns(tmp_path, {"Ambient (C)": 0, "T (C)": CAN - 25}), ambient=0, temperature=CAN - 25)


def test_a_reading_that_never_moves_is_the_chambers(tmp_path):
    assert_celsius(with_columns(tmp_path, {"Temperature (C)": 10}), ambient=10)
    assert_celsius(with_columns(tmp_path, {"Temperature (C)": 10}, temperature_column=4), temperature=10)


def test_gaps_and_dropouts(tmp_path):
    cells, expected = CAN.astype(object), CAN.copy()
    for rows, cell in (([0, 5], ""), ([9], -999), ([20, 21, 22], 0), ([40], 85), ([50], "OPEN")):
        cells[rows], expected[rows] = cell, NAN
    log = with_columns(tmp_path, {"T (C)": cells})
    assert_celsius(log, temperature=expected)
    assert "rows 11, 22 to 24 and 42" in log.summary()
    assert "Cell temperature: 25.1 °C to 29.0 °C, in 71 rows" in log.summary()


def test_several_sensors_and_the_options_that_choose(tmp_path):
    columns = {"T1 (C)": 24 + CAN / 100, "T2 (C)": CAN, "Probe": CAN * 1.8 + 32}
    log = with_columns(tmp_path, columns)
    assert_celsius(log, temperature=CAN)
    assert "taken from 'T2 (C)', not from 'T1 (C)' (--temperature-column)" in log.summary()
    assert_celsius(with_columns(tmp_path, columns, ambient_column="t1"), temperature=CAN, ambient=24 + CAN / 100)
    assert_celsius(with_columns(tmp_path, columns, temperature_column="None"))
    assert_celsius(with_columns(tmp_path, columns, temperature_column=6, temperature_unit="°F"), temperature=CAN)
    with pytest.raises(InputError, match=r"'Probe' is about 8.*°C or °F \(--temperature-unit\)"):
        with_columns(tmp_path, columns, temperature_column="Probe")
    with pytest.raises(InputError, match="no column 'T9'; give --ambient-column"):
        with_columns(tmp_path, columns, ambient_column="T9")


def test_a_cold_run_and_a_protocol_tell_their_ambient(tmp_path):
    log = read_log(Path(__file__).parent / "faults" / "cold_5C_channel.csv")
    assert_celsius(log, ambient=5)
    assert "Ambient temperature: 5.0 °C" in log.summary()
    path = save(tmp_path, table("Time (s),I (A),Chamber (K)", lambda r: f"{r.t},{r.i},263"))
    assert set(read_protocol(path).channels["ambient"]) == {263}


@pytest.mark.parametrize("kind", ["Neware, step time only", "Neware, layered"])
def test_cycle_and_step(kind, tmp_path):
    channels = read_measurement(save(tmp_path, EXPORTS[kind])).channels
    assert (set(channels["cycle"]), channels["step"].tolist()) == ({1}, [r.step for r in RECORDS])


def test_channels_read_back(tmp_path):
    steps = np.arange(len(TIME)) // 10
    columns = {"T (C)": np.where(steps == 2, NAN, CAN), "Ambient (C)": 23.1, "Cycle": steps // 3, "Step": steps % 3}
    series = with_columns(tmp_path, columns).series
    back = read_measurement(write_bdf(series, tmp_path / "out.csv"))
    assert len(back.channels) == 4
    np.testing.assert_equal(back.channels, series.channels)


@pytest.mark.parametrize(
    ("name", "label", "hottest"),
    [
        ("measured/lg_m50/Cell785_0p5C_25degC.csv", "LogTempMid [T1]", 29.2),
        ("measured/lg_m50/Cell796_2C_25degC.csv", "LogTemp001 [T1]", 56.5),
        ("measured/lg_m50_rates/0p5C_0degC.bdf.csv", "Surface Temperature / degC", 6.4),
        ("cyclers/novonix.csv", "Temperature (°C)", 24.8),
        ("cyclers/maccor_lgm50_unsigned.txt", None, None),  # Sixteen open inputs.
    ],
)
def test_real_sensors(outside, name, label, hottest):
    log = read_log(outside / name)
    assert log.channel_columns.get("temperature") == label
    if label:
        assert log.series.channels["temperature"].max() - 273.15 == pytest.approx(hottest, abs=0.05)
