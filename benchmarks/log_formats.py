"""Processor time and peak memory of reading a log in each format: python benchmarks/log_formats.py [ROWS]

Each file is read in a process of its own, on Linux. A workbook gets fewer rows, since writing one is slow.
"""

import datetime as dt
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from long_log import pulse_test

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import logs_binary
from logs_samples import START, Record

WORKBOOK_ROWS = 30_000
READ = """
import re, sys, time
import NewareNDA, galvani, openpyxl, pyarrow.parquet, python_calamine
from celldoe.data import read_log

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024

before, start = peak(), time.process_time()
rows = len(read_log(sys.argv[1]).series.time)
print(rows, time.process_time() - start, peak() - before)
"""


def records(rows: int) -> list[Record]:
    series, made, charge = pulse_test(rows), [], 0.0
    for row, (t, amperes, volts) in enumerate(zip(series.time, -series.current, series.voltage, strict=True)):
        amperes = amperes if abs(amperes) > 1 else 0.0  # A cycler that rests logs no noise.
        charge = charge * (row % 5000 > 0) + abs(amperes) * 0.1 / 3600
        step_time, date = 0.1 * (row % 5000 + 1), START + dt.timedelta(seconds=t)
        made.append(Record(row + 1, t, amperes, volts, row // 5000 % 4 + 1, step_time, charge, date))
    return made


def main(rows: int) -> None:
    made = records(rows)
    table = pd.DataFrame([(r.t, r.i, r.v) for r in made], columns=logs_binary.LABELS)
    sheets = {"Data": [logs_binary.LABELS, *table[:WORKBOOK_ROWS].to_numpy().tolist()]}
    writers = {
        ".csv": lambda: table.to_csv(index=False).encode(),
        ".parquet": table.to_parquet,
        ".mpr": lambda: logs_binary.mpr(records=made),
        ".nda": lambda: logs_binary.nda(made),
        ".ndax": lambda: logs_binary.ndax(made),
        ".xlsx": lambda: logs_binary.xlsx(sheets),
        ".xls": lambda: logs_binary.xls(sheets),
        ".ods": lambda: logs_binary.ods(sheets),
    }
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in writers.items():
            path = Path(folder, "log" + suffix)
            path.write_bytes(write())
            done = subprocess.run([sys.executable, "-c", READ, path], stdout=subprocess.PIPE, text=True, check=True)
            read, seconds, memory = map(float, done.stdout.split())
            print(f"{suffix:9}{read:10,.0f} rows: {1e6 * seconds / read:4.0f} µs and {memory / read:5.0f} bytes a row")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300_000)
