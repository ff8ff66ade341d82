import json
import shutil

import numpy as np
import pytest

from celldoe.data import InputError, Measurement, Protocol, read_protocol, write_bdf
from celldoe.driver.campaign import run, steps
from celldoe.driver.campaign.manual import protocol_within, refuse_repeat
from celldoe.models import simulate

SMALL = {"model": "spme-pozzi", "duration": 60, "estimate": ["D_s_n", "k_p"], "engine": "reduced", "soc": 0.7}
TRUTH = {"D_s_n": 1.5, "k_p": 0.7}
PLANNED = Protocol.from_steps(18 * np.repeat([1.0, -1.0, 0.5, 1.0, -1.0], [3, 5, 2, 6, 4]), 5.0)
LIMITS = (2.5, 4.35)


def as_logged(protocol, seed=0):
    """A cycler's view: a record each second on its own clock, a rest before, and a rest and a charge after."""
    held = np.r_[np.zeros(7), np.repeat(protocol.current[1:], 5), np.zeros(10), np.full(10, -9.0)]
    run = simulate(Protocol.from_steps(held, 1.0), model="spme-pozzi", scales=TRUTH, soc=0.7, noise=3e-4, seed=seed)
    return Measurement(run.time + 500, run.current, run.voltage, name="log")


def export(log, path):
    rows = (f"{t:.1f};{-1e3 * i:.2f};{v:.5f}" for t, i, v in zip(log.time, log.current, log.voltage, strict=True))
    path.write_bytes("\r\n".join(["Time (s);Current (mA);Voltage (V)", *rows, ""]).replace(".", ",").encode())
    return path


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    return run(plant="manual", out=tmp_path_factory.mktemp("manual"), experiments=2, **SMALL)


@pytest.fixture
def folder(begun, tmp_path):
    return shutil.copytree(begun.folder, tmp_path / "campaign")


def test_it_stops_with_instructions(begun):
    assert (begun.stop, begun.experiments) == ("waiting", ())
    assert str(begun.next_protocol) in str(begun) and "--measured" in str(begun)
    result = json.loads((begun.folder / "result.json").read_text())
    assert begun.folder / result["next_protocol"] == begun.next_protocol
    assert result["parameters"]["k_p"]["std"] is None


@pytest.mark.slow
def test_the_whole_loop_with_a_cycler(begun, folder, tmp_path):
    first = export(as_logged(read_protocol(begun.next_protocol)), tmp_path / "channel 1.txt")
    waiting = run(out=folder, measured=first)
    assert (waiting.stop, len(waiting.experiments)) == ("waiting", 1)
    assert (folder / "experiment-01/measurement/original/channel 1.txt").read_bytes() == first.read_bytes()

    with pytest.raises(InputError, match="experiment 1 again"):
        run(out=folder, measured=shutil.copy(first, tmp_path / "renamed.txt"))
    dropped = write_bdf(as_logged(PLANNED), folder / "experiment-02" / "measured.csv")
    with pytest.raises(InputError, match="not this experiment"):
        run(out=folder)
    assert dropped.exists() and not (folder / "experiment-02" / "measurement").exists()

    write_bdf(as_logged(read_protocol(waiting.next_protocol), seed=1), dropped)
    done = run(out=folder)
    assert (done.stop, len(done.experiments)) == ("experiments", 2)
    for name, scale in TRUTH.items():
        assert abs(done.parameters[name].scale - scale) < 4 * done.parameters[name].std < 0.2
    with pytest.raises(InputError, match="No protocol is waiting"):
        run(out=folder, measured=first)
    with pytest.raises(InputError, match="already has 2"):
        run(out=folder, experiments=1)


@pytest.mark.slow
def test_a_module_gets_the_campaign_of_its_cell(begun, folder, tmp_path):
    module = run(plant="manual", out=tmp_path / "module", experiments=2, series=3, parallel=2, **SMALL)
    planned = read_protocol(begun.next_protocol)
    assert read_protocol(module.next_protocol).current == pytest.approx(2 * planned.current, abs=1e-4)

    log = as_logged(planned)
    of_module = Measurement(log.time, 2 * log.current, 3 * log.voltage)
    one = run(out=folder, measured=write_bdf(log, tmp_path / "cell.csv"))
    six = run(out=module.folder, measured=write_bdf(of_module, tmp_path / "module.csv"))
    assert six.scales == pytest.approx(one.scales, rel=5e-3)
    assert six.experiments[0].fitted.voltage == pytest.approx(3 * one.experiments[0].fitted.voltage, abs=1e-4)
    assert not any("beyond its limit" in note for note in six.notes)
    with pytest.raises(InputError, match="simulated plant is one cell"):
        run(series=2, **SMALL)


@pytest.mark.slow
def test_an_interrupted_command_can_be_given_again(begun, folder, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    file = export(as_logged(read_protocol(begun.next_protocol)), tmp_path / "log.csv")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(steps, "fit_all", interrupted)
        run(out=folder, measured=file)
    assert len(run(out=folder, measured=file).experiments) == 1


def test_the_protocol_is_cut_from_a_longer_log():
    found, notes = protocol_within(as_logged(PLANNED), PLANNED, LIMITS)
    assert (found.time[0], found.time[-1]) == (507, 617)
    assert "507 to 617 s" in notes[0]


def test_a_log_that_begins_under_load_is_taken():
    log = as_logged(PLANNED)
    late = Measurement(log.time[8:108], log.current[8:108], log.voltage[8:108])
    assert len(protocol_within(late, PLANNED, LIMITS)[0].time) == 100


@pytest.mark.parametrize(("factor", "complaint"), [(-1, "--sign"), (0.5, "right file"), (0, "right file")])
def test_another_current_is_refused(factor, complaint):
    log = as_logged(PLANNED)
    with pytest.raises(InputError, match=complaint):
        protocol_within(Measurement(log.time, factor * log.current, log.voltage), PLANNED, LIMITS)


def test_a_short_log_is_taken_only_if_it_ended_at_a_voltage_limit():
    log = as_logged(PLANNED)
    part = Measurement(log.time[:41], log.current[:41], log.voltage[:41])
    with pytest.raises(InputError, match="only 33 of 100 s"):
        protocol_within(part, PLANNED, LIMITS)
    assert "voltage limit after 33 s" in protocol_within(part, PLANNED, (2.5, part.voltage[-1]))[1][0]


def test_a_repeat_is_known_by_its_noise(tmp_path):
    log = as_logged(PLANNED)
    refuse_repeat(tmp_path, as_logged(PLANNED, seed=1), [log])
    with pytest.raises(InputError, match="experiment 1 again"):
        refuse_repeat(tmp_path, Measurement(log.time - 500, log.current, log.voltage.round(4)), [log])
