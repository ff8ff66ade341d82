"""Reading and writing impedance spectra."""

import gzip
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from celldoe.data import InputError, ReadOptions, Spectrum, read_spectra, write_spectra
from celldoe.data.runs import read_contents
from celldoe.data.spectra import reader, tables
from celldoe.data.spectra.kramers_kronig import failing_points

HERTZ = np.geomspace(2000, 0.01, 38)


def randles(frequency=HERTZ, resistance=0.012):
    s = 2j * np.pi * frequency
    return 0.015 + 3e-7 * s + 1 / (0.8 * s + 1 / (resistance + 0.002 / np.sqrt(s))) + 0.004 / (1 + 1e-3 * s)


Z = randles()
DEGREES = np.degrees(np.angle(Z))


def table(header, *columns, separator=","):
    rows = (separator.join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "sweep.csv"
    path.write_bytes(text.encode(encoding))
    return read_spectra(path, ReadOptions(**options))


def assert_is_the_sweep(found):
    (spectrum,) = found.spectra
    assert spectrum.frequency == pytest.approx(HERTZ) and spectrum.impedance == pytest.approx(Z)
    assert not spectrum.set_aside.any()


def test_other_peoples_files_give_their_values(outside):
    expected = json.loads((outside / "impedance" / "expected.json").read_text())
    assert len(expected) >= 7
    for name, own in expected.items():
        contents = read_contents(outside / "impedance" / name, None)
        (spectrum,) = contents.measurements
        ends = [[spectrum.frequency[k], spectrum.impedance[k].real, spectrum.impedance[k].imag] for k in (0, -1)]
        assert len(spectrum.frequency) == own["points"], name
        assert np.array(ends) == pytest.approx(np.array([own["first"], own["last"]]), rel=1e-7), name


def test_no_cyclers_log_is_taken_for_spectra(outside):
    logs = [path for path in (outside / "cyclers").iterdir() if path.is_file() and path.stat().st_size < 300_000]
    assert len(logs) > 10 and not any(map(reader.find_spectra, logs))


@pytest.mark.parametrize(
    "text",
    [
        table("Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm", HERTZ, Z.real, Z.imag),
        table("freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm", HERTZ, Z.real, -Z.imag, separator="\t"),
        table("Index;Frequency (Hz);Z' (Ω);-Z'' (Ω)", range(38), HERTZ, Z.real, -Z.imag, separator=";").replace(
            ".", ","
        ),
        table("F [kHz],Zre [mΩ],Zim [mΩ]", HERTZ / 1e3, 1e3 * Z.real, 1e3 * Z.imag),
        table("FREQ_HZ,Z_REAL_MOHM,Z_IMAG_MOHM", HERTZ, 1e3 * Z.real, 1e3 * Z.imag),
        table("f,Re,Im\nmHz,mOhm,mOhm", 1e3 * HERTZ, 1e3 * Z.real, 1e3 * Z.imag),
        table("omega (rad/s),R (ohm),X (ohm)", 2 * np.pi * HERTZ, Z.real, Z.imag),
        table("f,Re,Im", HERTZ, Z.real, -Z.imag),
        table("f,Re,-Im", HERTZ, Z.real, Z.imag),
        table("Frequency,|Z|/Ohm,Phase/deg", HERTZ, np.abs(Z), DEGREES),
        table("Frequency,|Z|/Ohm,-Phase (°)", HERTZ, np.abs(Z), -DEGREES),
        table("Frequency,Modulus,Phase", HERTZ, np.abs(Z), -DEGREES),
        table("Frequency,Modulus,Phase", HERTZ, np.abs(Z), np.angle(Z)),
        table("# freq zreal zimag", HERTZ, Z.real, Z.imag, separator=" "),
        table("Cell 7, after formation\n\nfreq,zreal,zimag\n", HERTZ, Z.real, Z.imag) + "\n,,\nEnd of file\n",
        table("", HERTZ, Z.real, Z.imag),
        table("", HERTZ, Z.real, -Z.imag, separator=";").replace(".", ","),
        table(
            "freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm,Re(Zwe-ce)/Ohm,-Im(Zwe-ce)/Ohm",
            HERTZ,
            Z.real / 3,
            -Z.imag / 3,
            Z.real,
            -Z.imag,
        ),
    ],
)
def test_every_spelling_gives_the_same_sweep(tmp_path, text):
    assert_is_the_sweep(read(tmp_path, text))


def test_a_reversed_sign_and_a_missing_unit_are_said(tmp_path):
    notes = " ".join(read(tmp_path, table("f,Re,Im", HERTZ, Z.real, -Z.imag)).notes)
    assert "opposite sign" in notes and "no unit" in notes
    assert_is_the_sweep(read(tmp_path, table("f,Re,Im", HERTZ, 1e3 * Z.real, 1e3 * Z.imag), impedance_unit="mohm"))


@pytest.mark.parametrize("part", [slice(6), slice(None, None, 9), slice(0, 12)])
def test_a_few_points_keep_their_sign_even_if_all_are_inductive(tmp_path, part):
    frequency = 10 * HERTZ[part] if part.step is None else HERTZ[part]
    (found,) = read(tmp_path, table("f,Re,Im", frequency, randles(frequency).real, randles(frequency).imag)).spectra
    assert found.impedance == pytest.approx(randles(frequency))


def test_digatron_writes_milliohms_among_a_cyclers_rows(tmp_path):
    head = "Measurement ID;3541\n\nTime Stamp;Status;Voltage;Current;Temp45;Zreal1;Zimg1;SetFreq;ActFreq;"
    rows = [
        f"4/27/2017 8:52:52 AM;EIS;3.6640;0;24.8;{1e3 * z.real};{1e3 * z.imag};{f:.2g};{f};"
        for f, z in zip(HERTZ, Z, strict=True)
    ]
    rest = "4/27/2017 8:52:50 AM;PAU;3.6640;0;24.8;0;0;0;0;"
    found = read(tmp_path, "\r\n".join([head, ";;[V];[A];[°C];[EIS];[EIS];[EIS];[EIS];", rest, *rows, rest]), "cp1252")
    assert_is_the_sweep(found)
    assert (found.spectra[0].voltage, found.spectra[0].temperature) == pytest.approx((3.664, 297.95))


def test_workbooks_frames_and_compressed_files(tmp_path):
    frame = pd.DataFrame({"f/Hz": HERTZ, "Z'/ohm": Z.real, "Z''/ohm": Z.imag})
    book = openpyxl.Workbook()
    book.active.append(["Only a title"])
    sheet = book.create_sheet("EIS")
    for row in [list(frame), *frame.to_numpy().tolist()]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    frame.to_parquet(tmp_path / "table.parquet")
    (tmp_path / "table.gz").write_bytes(gzip.compress(frame.to_csv().encode("utf-16")))
    for source in (frame, frame.set_index("f/Hz"), *tmp_path.iterdir()):
        assert_is_the_sweep(read_spectra(source))


@pytest.mark.parametrize("seed", range(12))
def test_any_spectra_read_back_as_they_were_written(tmp_path, seed):
    rng = np.random.default_rng(seed)
    spectra = []
    for number in range(rng.integers(1, 5)):
        frequency = np.geomspace(10 ** rng.uniform(2, 4), 10 ** rng.uniform(-3, -1), rng.integers(5, 60))
        frequency = frequency[:: -1 if seed % 3 == 0 else 1]
        state = [{}, {"soc": 0.1 + 0.2 * number}, {"voltage": 3.5, "temperature": 273.15 + 10 * number}][seed % 4 % 3]
        spectra.append(Spectrum(frequency, randles(frequency, rng.uniform(0.002, 0.05)), **state))
    found = read_spectra(write_spectra(spectra, tmp_path / "all.csv")).spectra
    assert len(found) == len(spectra)
    for own, written in zip(found, spectra, strict=True):
        assert np.array_equal(own.frequency, written.frequency) and np.array_equal(own.impedance, written.impedance)
        assert (own.soc, own.voltage, own.temperature) == pytest.approx(
            (written.soc, written.voltage, written.temperature)
        )


def test_several_spectra_in_any_arrangement(tmp_path):
    other = randles(resistance=0.03)
    sorted_by_frequency = [np.column_stack(pair).ravel() for pair in (([20] * 38, [80] * 38), (HERTZ,) * 2, (Z, other))]
    soc, frequency, both = sorted_by_frequency
    for text in (
        table("SOC (%),f,Re,Im", soc, frequency, both.real, both.imag),
        table("f,Re,Im,Re,Im", HERTZ, Z.real, Z.imag, other.real, other.imag),
        table("f,Re,Im", HERTZ, Z.real, Z.imag) + table("f,Re,Im", HERTZ, other.real, other.imag),
    ):
        first, second = read(tmp_path, text).spectra
        assert first.impedance == pytest.approx(Z) and second.impedance == pytest.approx(other)
        assert (first.soc, second.soc) == ((0.2, 0.8) if "SOC" in text else (None, None))


def test_a_log_with_a_sweep_in_it_is_both(tmp_path):
    time = np.arange(200.0)
    current = np.where((time > 20) & (time < 100), -2.0, 0.0)
    sweep = np.zeros((3, 200))
    sweep[:, -38:] = HERTZ, Z.real, Z.imag
    path = tmp_path / "both.csv"
    path.write_text(table("Time/s,Current/A,Voltage/V,f/Hz,Re/ohm,Im/ohm", time, current, 3.7 + 0.03 * current, *sweep))
    contents = read_contents(path, None)
    assert contents.log.series.discharged[-1] == pytest.approx(158)
    assert_is_the_sweep(contents.spectra)


def test_a_drift_is_named_and_set_aside(tmp_path):
    elapsed = np.cumsum(1 / HERTZ) / np.sum(1 / HERTZ)
    drifting = Z + 0.006 * elapsed
    text = table("f/Hz,Re/ohm,Im/ohm", HERTZ, drifting.real, drifting.imag)
    found = read(tmp_path, text)
    failed = found.spectra[0].set_aside
    assert (
        failed[-2:].all()
        and not failed[HERTZ > 0.1].any()
        and "Kramers-Kronig test fails at 10 mHz to" in found.summary()
    )
    assert not read(tmp_path, text, wild_rows="keep").spectra[0].set_aside.any()


@pytest.mark.parametrize("noise", [0.0, 0.003, 0.02])
def test_noise_is_no_drift_but_a_wild_point_is_found(noise):
    rng = np.random.default_rng(0)
    noisy = [Z * (1 + noise * (rng.normal(size=(38, 2)) @ [1, 1j])) for _ in range(30)]
    assert sum(failing_points(HERTZ, own).sum() for own in noisy) <= 3  # of 1140
    noisy[0][20] *= 1.2
    assert np.flatnonzero(failing_points(HERTZ, noisy[0])).tolist() == [20]


def test_a_broken_row_is_counted(tmp_path):
    lines = table("f/Hz,Re/ohm,Im/ohm", HERTZ, Z.real, Z.imag).splitlines()
    lines[5] = "400,overload,0.001"
    found = read(tmp_path, "\n".join(lines))
    assert (
        len(found.spectra[0].frequency) == 37
        and "1 row without a frequency or an impedance, from row 6" in found.notes[0]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("time,current,voltage", range(38), Z.real, Z.imag), "no table of impedances"),
        (table("f/Hz,Re (ohm cm2),Im (ohm cm2)", HERTZ, Z.real, Z.imag), "not that of a whole cell"),
        (table("f/MHZ,Re,Im", HERTZ, Z.real, Z.imag), "of the frequency is not known"),
        (table("f,Re,Im", HERTZ, Z.real, Z.imag).replace(".", ","), "cells but the header has 3"),
        (table("f,Re,Im,Re", HERTZ, Z.real, Z.imag, Z.real), "do not pair up"),
        (
            table("f,Re,Im", *np.ones((2, 2001)) * np.geomspace(1e4, 1e-4, 2001), np.ones(2001)),
            "over the limit of 2,000",
        ),
        (table("f,Re,Im", *np.tile([100, 10, 1, 0.1], (3, 1001))), "1,001 spectra"),
    ],
)
def test_what_cannot_be_read_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"^sweep.csv: .*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.xlsx"])
@pytest.mark.parametrize(
    ("labels", "columns", "is_told"),
    [
        (["Frequency", "Re"], [HERTZ, Z.real], True),
        (None, [HERTZ, Z.real], True),
        (None, [Z.imag, Z.real, HERTZ], True),
        (None, [np.arange(1.0, 39), Z.real, Z.imag, Z.real], False),
    ],
)
def test_a_table_that_looks_like_spectra_is_told_what_they_need(tmp_path, name, labels, columns, is_told):
    frame = pd.DataFrame(np.transpose(columns), columns=labels)
    write = frame.to_csv if name.endswith(".csv") else frame.to_excel
    write(tmp_path / name, index=False, header=labels is not None)
    with pytest.raises(InputError) as refusal:
        read_contents(tmp_path / name, None)
    assert ("If it is meant for spectra" in str(refusal.value)) == is_told


def test_remarks_may_follow_three_columns_without_a_header(tmp_path):
    assert_is_the_sweep(read(tmp_path, table("", HERTZ, Z.real, Z.imag).replace("\n", ",checked\n")))


def test_a_state_of_charge_that_some_rows_lack_loses_no_point(tmp_path):
    soc = np.where(np.arange(38) % 10 == 1, 0.4, np.nan)
    found = read(tmp_path, table("SOC,f/Hz,Re/ohm,Im/ohm", soc, HERTZ, Z.real, Z.imag))
    assert_is_the_sweep(found)
    assert found.spectra[0].soc == 0.4


def test_too_many_points_are_refused_before_the_rest_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_POINTS_IN_A_FILE", 30)
    monkeypatch.setattr(tables.limits, "MAX_PREAMBLE_ROWS", 5)
    with pytest.raises(InputError, match="limit of 30 points"):
        read(tmp_path, table("f,Re,Im", HERTZ, Z.real, Z.imag) + "1,2,3,4,5\n")


def test_rows_without_a_frequency_do_not_count_toward_that_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_POINTS_IN_A_FILE", len(HERTZ))
    assert_is_the_sweep(read(tmp_path, table("f,Re,Im", HERTZ, Z.real, Z.imag) + "0.000E+001,0,0\n" * 50))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 0], [1, 1]), "A frequency is 0"),
        (([1, 2], [1]), "2 frequencies, but 1"),
        (([1], [np.nan]), "not a finite"),
    ],
)
def test_a_spectrum_checks_itself(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Spectrum(*arguments)
