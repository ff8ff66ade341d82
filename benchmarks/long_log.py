"""Time reading and thinning a long log: python benchmarks/long_log.py [ROWS]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from celldoe.data.logs import read_log, thin, write_bdf
from celldoe.data.series import Measurement

KEPT_ROWS = 2000


def pulse_test(rows: int) -> Measurement:
    """Pulses and rests of 5,000 rows each, logged at 10 Hz with noise on both channels."""
    random = np.random.default_rng(0)
    clean = np.resize(np.repeat([0.0, 5.0, 0.0, -5.0], 5000), rows)
    voltage = 3.9 - 0.02 * clean - lfilter([0.02 / 400], [1, 1 / 400 - 1], clean) - np.cumsum(clean) / 2e5
    noisy = (clean + random.normal(0, 1e-3, rows)).round(5), (voltage + random.normal(0, 3e-4, rows)).round(5)
    return Measurement((0.1 * np.arange(rows)).round(1), *noisy)


def write_maccor(series: Measurement, path: Path) -> None:
    """The slow kind of export: twenty columns, clock times, and a state in place of a sign."""
    spare = "".join(f"\tVAR{number}" for number in range(1, 14))
    with path.open("w", newline="\r\n") as stream:
        stream.write(f"Today's Date:\t1 May 2025\nRec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState{spare}\n")
        rows = zip(series.time.tolist(), series.current.tolist(), series.voltage.tolist(), strict=True)
        filler = "\t0.00000" * 13
        for number, (t, amperes, volts) in enumerate(rows):
            clock = f"{t // 86400:3.0f}d {t % 86400 // 3600:02.0f}:{t % 3600 // 60:02.0f}:{t % 60:05.2f}"
            state = "D" if amperes > 1 else "C" if amperes < -1 else "R"
            stream.write(f"{number}\t0\t{number // 5000}\t{clock}\t{abs(amperes):.5f}\t{volts}\t{state}{filler}\n")


def main(rows: int) -> None:
    series = pulse_test(rows)
    with tempfile.TemporaryDirectory() as folder:
        for name, write in (("log.bdf.csv", write_bdf), ("maccor.txt", write_maccor)):
            path = Path(folder, name)
            write(series, path)
            start, cpu = time.perf_counter(), time.process_time()
            log = read_log(path)
            print(
                f"read {len(log.series.time):,} rows of {log.vendor} ({path.stat().st_size / 1e6:.0f} MB): "
                f"{time.perf_counter() - start:.1f} s ({time.process_time() - cpu:.1f} s of processor time)"
            )
    start = time.perf_counter()
    thinned = thin(series, KEPT_ROWS)
    elapsed = time.perf_counter() - start
    error = abs(thinned.discharged[-1] - series.discharged[-1])
    print(f"thinned to {len(thinned.time):,} rows: {elapsed:.2f} s, charge changed by {error:.1e} A s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
