"""The benchmarks' fetching of public data, from a local folder, and their circuit baseline. Nothing here is timed."""

import hashlib
import io
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

from celldoe.data import read_measurement, read_protocol

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return import_module


@pytest.fixture
def fetch_data(script):
    return script("fetch_data")


@pytest.fixture
def serve(fetch_data, tmp_path):
    """Puts `content` at every source of a data set, on the host that `fetch` uses."""

    def put(name, content):
        for file in fetch_data.DATA_SETS[name].files:
            path = tmp_path / "host" / file.source
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    return put


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def fetch(fetch_data, tmp_path, out):
    return lambda *names: fetch_data.main([*names, "--outside", str(out), "--host", (tmp_path / "host").as_uri()])


def matlab(variables):
    content = io.BytesIO()
    savemat(content, variables, oned_as="column")
    return content.getvalue()


def pulse():
    """300 s at 1 Hz on a clock that starts at 1000 s, with a discharge in rows 105 to 204."""
    time = 1000.0 + np.arange(301)
    current = np.where((time >= 1105) & (time < 1205), -5.0, 0.0)
    return time, current, 4.0 + 0.02 * current


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_the_m50t_is_thinned_away_from_the_steps_and_keeps_its_charge(serve, fetch, out, capsys):
    serve("lg_m50t", matlab(dict(zip(("t_data", "I_data", "V_data"), pulse(), strict=True))))
    fetch("lg_m50t")
    for name, period in (("c20", 30), ("hppc", 10)):
        run = read_measurement(out / "measured" / "lg_m50t" / f"{name}.bdf.csv")
        sparse = [*range(0, 104, period), *range(164, 204, period), *range(264, 300, period), 300]
        assert run.time.tolist() == sorted({*sparse, *range(104, 165), *range(204, 265)})
        assert run.discharged[-1] == pytest.approx(5 * 100)
        assert run.voltage == pytest.approx(4.0 - 0.02 * run.current)
    printed = capsys.readouterr().out
    assert "Pozzato, Allam and Onori" in printed
    assert "Licence: MIT" in printed


def test_thinning_follows_a_falling_voltage(fetch_data):
    time = np.arange(11.0)
    assert fetch_data.rows_to_keep(time, np.full(11, -5.0), 3 - 0.004 * time, period=30) == [0, 3, 6, 9, 10]


def test_each_rate_test_comes_from_its_own_part_of_one_download(fetch_data, serve, fetch, out, monkeypatch):
    time, current, voltage = pulse()
    warming = np.linspace(0, 3, len(time))
    c_rates = {"0p1C": 0.1, "0p5C": 0.5, "1C": 1.0, "2C": 2.0}

    def run(celsius, c_rate):
        return {"timeVec": time, "currVec": c_rate * current, "volVec": voltage, "cellTemp_mid": celsius + warming}

    runs = {f"T{t}": {f"cRate_{name}": run(t, rate) for name, rate in c_rates.items()} for t in (0, 25, 45)}
    serve("lg_m50_rates", matlab({"LGM50_5Ah_RateTest": runs}))
    asked = []
    download = fetch_data.download
    monkeypatch.setattr(fetch_data, "download", lambda url: asked.append(url) or download(url))
    fetch("lg_m50_rates")
    paths = list(out.glob("measured/lg_m50_rates/*"))
    assert len(asked) == 1
    assert len(paths) == 7
    for path in paths:
        rate, celsius = path.name.removesuffix("degC.bdf.csv").split("_")
        found = read_measurement(path)
        assert found.current.max() == pytest.approx(5 * c_rates[rate])
        assert found.channels["temperature"] == pytest.approx(273.15 + int(celsius) + found.time / 100)


def test_other_files_are_copied_as_they_are_and_only_once(serve, fetch, out, capsys):
    content = b"Time [s],I[A],U[V]\r\n0,0,4.1\r\n"
    serve("about_energy", content)
    fetch("about_energy")
    kept, lost = sorted(out.glob("measured/ae_lfp_18650/*"))
    lost.unlink()
    serve("about_energy", b"newer")
    capsys.readouterr()
    fetch("about_energy")
    assert kept.read_bytes() == content
    assert lost.read_bytes() == b"newer"
    assert capsys.readouterr().out.count("already there") == 4


@pytest.mark.parametrize(("content", "differs"), [(b"{}", False), (b"{ }", True)])
def test_a_file_that_is_not_the_manuals_is_kept_with_a_note(fetch_data, tmp_path, out, capsys, content, differs):
    (tmp_path / "cell.json").write_bytes(content)
    file = fetch_data.File("bpx/cell.json", "cell.json", hashlib.sha256(b"{}").hexdigest()[:16])
    fetch_data.fetch(fetch_data.DataSet("credit", "licence", (file,)), out, tmp_path.as_uri())
    assert (out / file.target).read_bytes() == content
    assert ("differs" in capsys.readouterr().out) == differs


def test_a_file_of_a_package_is_copied_only_where_that_is_installed(fetch_data, tmp_path, out, monkeypatch, capsys):
    (package := tmp_path / "made_up_cells").mkdir()
    (package / "__init__.py").touch()
    (package / "cell.json").write_text("{}")
    monkeypatch.syspath_prepend(tmp_path)
    present = fetch_data.File("present.json", "cell.json", "", package="made_up_cells")
    absent = replace(present, target="absent.json", package="made_up_and_absent")
    fetch_data.fetch(fetch_data.DataSet("credit", "licence", (absent, present)), out, tmp_path.as_uri())
    assert files_in(out) == ["present.json"]
    assert "made_up_and_absent is not installed" in capsys.readouterr().out


def test_a_failed_download_is_named_and_does_not_stop_the_other_data_sets(serve, fetch, out, capsys):
    serve("bpx", b"{}")
    with pytest.raises(SystemExit, match=r"Not complete: lg_m50t\."):
        fetch("lg_m50t", "bpx")
    error = capsys.readouterr().err
    assert "Could not download file:" in error
    assert "capacity_test_data_W8_Diag1.mat" in error
    assert not (out / "measured").exists()
    assert len(files_in(out / "bpx")) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(b"", "an empty file", id="empty"),
        pytest.param(b"<html>Sign in</html>", "a web page", id="web page"),
        pytest.param(b"version https://git-lfs.github.com/spec/v1\n", "Git LFS", id="pointer"),
        pytest.param(b"some text " * 40, "not the MATLAB file", id="text"),
        pytest.param(matlab({"t_data": np.arange(99.0)})[:300], "not the MATLAB file", id="cut short"),
        pytest.param(matlab({"t_data": np.arange(3.0)}), "no variable 'I_data'", id="other variables"),
        pytest.param(matlab({"t_data": [0, 1], "I_data": [0, 1], "V_data": [4, 4, 4]}), "not the MATLAB", id="ragged"),
    ],
)
def test_a_wrong_download_is_refused_and_leaves_nothing(serve, fetch, out, capsys, content, message):
    serve("lg_m50t", content)
    with pytest.raises(SystemExit, match="Not complete"):
        fetch("lg_m50t")
    assert message in capsys.readouterr().err
    assert not out.exists()


def test_a_full_disk_leaves_no_part_of_a_file(serve, fetch, out, monkeypatch, capsys):
    serve("bpx", b'{"Header": {}}')
    write_bytes = Path.write_bytes

    def write_a_part(path, content):
        write_bytes(path, content[:4])
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_a_part)
    with pytest.raises(SystemExit, match="Not complete"):
        fetch("bpx")
    assert "Could not write" in capsys.readouterr().err
    assert files_in(out) == []


def test_an_unknown_data_set_is_answered_with_the_known_ones(fetch, capsys):
    with pytest.raises(SystemExit):
        fetch("m50")
    assert "there is no data set 'm50'; there are lg_m50t," in capsys.readouterr().err


def test_a_missing_file_says_how_to_get_it(script, out):
    with pytest.raises(SystemExit, match=r"fetch_data\.py"):
        script("locations").required(out / "bpx")


def test_the_varied_hour_is_an_hour_within_2c(script):
    protocol = read_protocol(script("locations").VARIED_HOUR)
    assert protocol.time[-1] == 3600
    assert np.abs(protocol.current).max() == 10


CAPACITY_AH = 2.0
SERIES_OHM = 0.03
PAIR_OHM = 0.02
PAIR_SECONDS = 45.0


def true_ocv(soc):
    return 3.3 + 0.6 * soc + 0.3 * soc**2


def circuit_log(path, charging, interval, start):
    """A run of the known circuit from rest, at even intervals."""
    current = np.r_[0, charging]
    remaining = np.exp(-interval / PAIR_SECONDS)
    soc = start + np.cumsum(current) * interval / 3600 / CAPACITY_AH
    voltage = true_ocv(soc) + SERIES_OHM * current + PAIR_OHM * lfilter([1 - remaining], [1, -remaining], current)
    table = np.column_stack([interval * np.arange(len(current)), current, voltage])
    np.savetxt(path, table, delimiter=",", header="time,current,voltage")
    return str(path)


@pytest.fixture
def circuit_logs(tmp_path):
    pulses = np.tile(np.repeat([-4.0, 0.0, 2.0, 0.0], [24, 24, 8, 16]), 8)
    drive = np.repeat(np.random.default_rng(0).uniform(-3, 1, 40), 4)
    return (
        circuit_log(tmp_path / "slow.csv", np.full(200, -CAPACITY_AH / 500), 9000, start=1.0),
        circuit_log(tmp_path / "pulses.csv", pulses, 5, start=0.95),
        circuit_log(tmp_path / "drive.csv", drive, 5, start=0.7),
    )


def test_the_circuit_baseline_recovers_a_known_circuit(script, circuit_logs):
    baseline = script("circuit_baseline")
    *fitted, unseen = map(baseline.read_run, circuit_logs)
    circuit = baseline.Circuit(fitted, pairs=1)
    assert circuit.capacity * circuit.capacity_ratio == pytest.approx(CAPACITY_AH, rel=0.005)
    assert circuit.constants == pytest.approx([PAIR_SECONDS], rel=0.02)
    assert circuit.tables[0] / CAPACITY_AH == pytest.approx(SERIES_OHM, rel=0.02)
    assert circuit.tables[1] / CAPACITY_AH == pytest.approx(PAIR_OHM, rel=0.02)
    assert circuit.ocv[1:-1] == pytest.approx(true_ocv(baseline.OCV_KNOTS[1:-1]), abs=1e-3)
    start = circuit.start_of(unseen)
    assert start == pytest.approx(0.7, abs=0.002)
    assert circuit.voltage(unseen, start) == pytest.approx(unseen.voltage, abs=1e-3)


def test_the_circuit_baselines_command_scores_and_saves_each_run(script, circuit_logs, out, capsys):
    *fitted, unseen = circuit_logs
    script("circuit_baseline").main([*fitted, "--unseen", unseen, "--hysteresis", "--save", str(out)])
    scores = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [words[:2] for words in scores] == [["fit", "slow"], ["fit", "pulses"], ["unseen", "drive"]]
    assert max(float(words[4]) for words in scores) < 1  # mV
    assert files_in(out) == ["drive.csv", "pulses.csv", "slow.csv"]
