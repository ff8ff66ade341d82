"""One short, made-up test, written the way each cycler would export it."""

import datetime as dt
from typing import NamedTuple

import numpy as np

START = dt.datetime(2024, 3, 14, 23, 50)  # The test passes midnight.
STEPS = ((0.0, 6), (-2.5, 30), (0.0, 12), (1.25, 24), (0.0, 6))  # Charge-positive A, and rows of 10 s.


def respond(time, current, resistance=0.02, capacity=9000.0, start=3.9):
    """The voltage of a resistor, an RC pair and a linear open-circuit voltage. Positive current charges."""
    voltage, charge, polarisation = [], 0.0, 0.0
    for step, amperes in zip(np.diff(time, prepend=time[0]), current, strict=True):
        charge += amperes * step
        polarisation += (resistance * amperes - polarisation) * -np.expm1(-step / 40)
        voltage.append(start + charge / capacity + resistance * amperes + polarisation)
    return np.array(voltage)


CURRENT = np.r_[0.0, np.repeat(*zip(*STEPS, strict=True))]
TIME = 10.0 * np.arange(len(CURRENT))
VOLTAGE = respond(TIME, CURRENT).round(4)


class Record(NamedTuple):
    n: int
    t: float
    i: float
    v: float
    step: int
    step_t: float
    ah: float
    date: dt.datetime

    def state(self, charge, discharge, rest):
        return charge if self.i > 0 else discharge if self.i < 0 else rest


def _records():
    steps = np.r_[1, np.repeat(np.arange(1, len(STEPS) + 1), [rows for _, rows in STEPS])].tolist()
    starts = 10.0 * np.cumsum([0, *(rows for _, rows in STEPS)])
    for n, (t, i, v, step) in enumerate(zip(TIME.tolist(), CURRENT.tolist(), VOLTAGE.tolist(), steps, strict=True), 1):
        step_t = t - float(starts[step - 1])
        yield Record(n, t, i, v, step, step_t, round(abs(i) * step_t / 3600, 6), START + dt.timedelta(seconds=t))


RECORDS = list(_records())


def clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:02.0f}"


def table(header, row):
    return "\n".join([header, *map(row, RECORDS), ""])


def layered(header, cycle, step, record):
    lines = [header, cycle]
    for before, r in zip([None, *RECORDS], RECORDS, strict=False):
        if before is None or before.step != r.step:
            lines.append(step(r))
        lines.append(record(r))
    return "\n".join([*lines, ""])


def commas(text):
    return text.replace(".", ",")


BDF = table("Test Time / s,Current / A,Voltage / V", lambda r: f"{r.t:g},{r.i:.4f},{r.v:.4f}")

# Each key starts with the vendor that must be recognised.
EXPORTS = {
    "Battery Data Format": BDF,
    "Battery Data Format, machine names": table(
        "unix_time_second,voltage_volt,current_ampere,test_time_second",
        lambda r: f"{1.7e9 + r.t},{r.v},{r.i},{r.t}",
    ),
    "Arbin": table(
        "Data Point,Date Time,Test Time (s),Step Time (s),Step Index,Current (A),Voltage (V),Aux_Voltage_1 (V)",
        lambda r: f"{r.n},\t{r.date:%m/%d/%Y %H:%M:%S}.000,{r.t},{r.step_t},{r.step},{r.i},{r.v},0.1",
    ),
    "Arbin, no units": table(
        "Data_Point,Test_Time,DateTime,Step_Index,Current,Voltage,Discharge_Capacity",
        lambda r: f"{r.n},{r.t},{45365.5 + r.t / 86400:.6f},{r.step},{r.i},{r.v},{r.ah * (r.i < 0)}",
    ),
    "Maccor, unsigned": table(
        "Today's Date:\t1 April 2024\nProcedure:\tTime, Current, Voltage\n"
        "Rec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState",
        lambda r: f"{r.n}\t0\t{r.step}\t  0d {clock(r.t)}.0\t{abs(r.i)}\t{r.v}\t{r.state('C', 'D', 'R')}",
    ),
    "Maccor, minutes and mA": table(
        "Rec#\tCyc#\tStep\tTest (Min)\tStep (Min)\tmAmp-hr\tmAmps\tVolts\tState",
        lambda r: f"{r.n}\t0\t{r.step}\t{r.t / 60}\t{r.step_t / 60}\t{r.ah * 1e3}\t{r.i * 1e3}\t{r.v}\tO",
    ),
    "Maccor, hours shown by the calendar": table(
        "Name:\tcell.012\n\nRec\tCycle C\tTestTime\tCurrent [A]\tVoltage [V]\tMd\tDPT Time\n",
        lambda r: commas(f"{r.n}\t1\t{r.t / 3600}\t{abs(r.i)}\t{r.v}\t{r.state(*'CDR')}\t{r.date:%d/%m/%Y %H:%M:%S}"),
    ),
    "Maccor, minutes shown by the capacity": table(
        "Rec,Cycle C,TestTime,Capacity,Current,Voltage", lambda r: f"{r.n},1,{r.t / 60},{r.ah},{r.i},{r.v}"
    ),
    "BioLogic": table(
        "EC-Lab ASCII FILE\nNb header lines : 5\nctrl_type  Rest  CC\nI Range  1 A  1 A\n"
        "mode\tox/red\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\tCapacity/mA.h\t",
        lambda r: commas(f"1\t0\t{r.t:.8E}\t0\t{r.v:.7E}\t{r.i * 1e3:.7E}\t{r.ah * 1e3:.7E}"),
    ),
    "BioLogic, absolute time": table(
        ";Ns;time/s;Ecell/V;|I|/A;I/mA", lambda r: f"{r.n};1;{r.date:%m/%d/%Y %H:%M:%S}.7570;{r.v};;{r.i * 1e3}"
    ),
    "Neware": table(
        "DataPoint,Step Type,Time,Total Time,Current(mA),Voltage(V),Date",
        lambda r: (
            f"{r.n},{r.state('CC Chg', 'CC DChg', 'Rest')},{clock(r.step_t)},{clock(r.t)},{r.i * 1e3},{r.v},{r.date}"
        ),
    ),
    "Neware, step time only": table(
        "Record Index,Status,Cycle,Step,Cur(A),Voltage(V),Relative Time(h:min:s.ms),Absolute Time",
        lambda r: (
            f"{r.n},{r.state('CCCV_Chg', 'CC_DChg', 'Rest')},1,{r.step},{r.i},{r.v},{clock(r.step_t)}.000,{r.date}"
        ),
    ),
    "Neware, layered": layered(
        "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time\n"
        ",Step Index,Step Number,Step Type,Step Time,Capacity(Ah),Oneset Volt.(V),End Voltage(V)\n"
        ",,DataPoint,Time,Total Time,Current(A),Voltage(V),Capacity(Ah),Date",
        "1,0.08,0.21,00:04:00,1,1,0.5,0.7",
        lambda r: f",{r.step},{r.step},{r.state('CC Chg', 'CC DChg', 'Rest')},00:05:00,0.2,3.9,3.8",
        lambda r: f",,{r.n},{clock(r.step_t)},{clock(r.t)},{r.i},{r.v},{r.ah},{r.date}",
    ),
    "Neware, layered, unsigned, in mV": layered(
        "Cycle ID\tCap_Chg(mAh)\n\tStep ID\tStep Name\tTime(H:M:S:ms)\tVol(mV)\tCur(mA)\n"
        "\t\tRecord ID\tTime(H:M:S:ms)\tVol(mV)\tCur(mA)\tCap(mAh)",
        "1\t83.3",
        lambda r: f"\t{r.step}\t{r.state('CC_Chg', 'CC_DChg', 'Rest')}\t0:05:00:000\t3900\t1000",
        lambda r: f"\t\t{r.n}\t{clock(r.step_t)}:000\t{r.v * 1e3:.1f}\t{abs(r.i) * 1e3}\t{r.ah * 1e3}",
    ),
    "Neware, Chinese": table(
        "数据序号,工步类型,时间,总时间,电流(A),电压(V)",
        lambda r: f"{r.n},{r.state('恒流充电', '恒流放电', '搁置')},{clock(r.step_t)},{clock(r.t)},{abs(r.i)},{r.v}",
    ),
    "Basytec": table(
        "~Resultfile from Basytec Battery Test System\n~\n~Time[h]\tDataSet\tCommand\tU[V]\tI[A]\tT1[°C]\tState",
        lambda r: f"{r.t / 3600}\t{r.n}\t{r.state('Charge', 'Discharge', 'Pause')}\t{r.v}\t{r.i}\t25\t1",
    ),
    "Basytec, blanks": table(
        "~Resultfile from Basytec Battery Test System\n~Time[h] DataSet DateTime Command U[V] I[A]",
        lambda r: f"{r.t / 3600} {r.n} {r.date:%d.%m.%Y %H:%M:%S} Pause {r.v} {r.i}",
    ),
    "Novonix": table(
        "[Summary]\nNovonix data file\nCapacity (Ah): 2.5\n[End Summary]\n[Protocol]\n"
        + "[Step, 1, time, 10]\n" * 200
        + "[Data]\nDate and Time,Cycle Number,Step Type,Run Time (h),Step Time (h),Current (A),Potential (V)",
        lambda r: f"{r.date:%m/%d/%Y %I:%M:%S %p},1,7,{r.t / 3600},{r.step_t / 3600},{r.i},{r.v}",
    ),
    "Digatron": table(
        "\nProgram,rate\n\nStep,Status,Step Time,Prog Time,Voltage,Current,\n[],[],[ss.xxx],[ss.xxx],[mV],[mA],",
        lambda r: f"{r.step},{r.state('CHA', 'DCH', 'PAU')},{r.step_t},{r.t},{r.v * 1e3},{r.i * 1e3},",
    ),
    "Gamry": table(
        "EXPLAIN\nTAG\tCHRONOP\nCURVE\tTABLE\t79\n\tPt\tT\tVf\tIm\tVu\n\t#\ts\tV vs. Ref.\tA\tV",
        lambda r: f"\t{r.n}\t{r.t}\t{r.v}\t{r.i}\t0",
    ),
    "plain table": table("time,current,voltage", lambda r: f"{r.t},{r.i},{r.v}"),
    "plain table, discharge-positive": table("Time [s],Current [A],Voltage [V]", lambda r: f"{r.t},{-r.i},{r.v}"),
    "plain table, from pandas": table(",t_s,I_mA,U_mV,T", lambda r: f"{r.n},{r.t},{r.i * 1e3},{r.v * 1e3},25"),
    "plain table, unknown names": table(
        "Logger time (ms),Shunt [µA],Pack side voltage", lambda r: f"{r.t * 1e3},{r.i * 1e6},{r.v}"
    ),
    "plain table, units after commas": table(
        '"Total Time, S","Current, A","Voltage, V"', lambda r: f'"{r.t}", "{r.i}", "{r.v}"'
    ),
    "plain table, odd labels": table(
        "TimeMin,Current(mA)_1,Voltage Min,Voltage", lambda r: f"{r.t / 60},{r.i * 1e3},2.5,{r.v}"
    ),
    "plain table, line breaks in cells": table(
        '"Time\n(s)",Remark,"Current\n(mA)","Voltage\n(V)"', lambda r: f'{r.t},"two\nlines",{r.i * 1e3},{r.v}'
    ),
    "plain table, a spreadsheet's dates": table(
        "Timestamp,I (A),U (V)", lambda r: f"{45365.9 + r.t / 86400},{r.i},{r.v}"
    ),
    "plain table, German": table(
        "sep=;\nZeit in s;Strom in mA;Spannung in V",
        lambda r: f"{r.t:g};{r.i * 1e3:_.1f};{r.v}".replace(".", ",").replace("_", "."),
    ),
    "plain table, thousands": table("t (s),I (mA),V (mV)", lambda r: f'{r.t},"{r.i * 1e3:,.0f}","{r.v * 1e3:,.1f}"'),
    "plain table, aligned": table(
        "# Test time (s)    Cell current (A)    Cell voltage (V)", lambda r: f"{r.t:12.1f} {r.i:12.3f} {r.v:12.4f}"
    ),
    "plain table, ISO stamps": table("timestamp|I/A|U/V", lambda r: f"{r.date.isoformat()}+01:00|{r.i}|{r.v}"),
    "plain table, Unix stamps": table("timestamp,amps,volts", lambda r: f"{1.7e12 + r.t * 1e3:.0f},{r.i},{r.v}"),
    "plain table, date and time apart": table(
        "Date,Time,Current (A),Voltage (V)", lambda r: f"{r.date:%d-%b-%y},{r.date:%I:%M:%S %p},{r.i},{r.v}"
    ),
    "plain table, time that restarts": table("Step,Time,I,V", lambda r: f"{r.step},{r.step_t},{r.i},{r.v}"),
    "plain table, mA shown by the capacity": table(
        "Time (s),Current,Voltage,Capacity (mAh)", lambda r: f"{r.t},{r.i * 1e3},{r.v * 1e3},{r.ah * 1e3}"
    ),
    "plain table, summary rows": layered(
        "Record,Time (s),Current (A),Voltage (V)",
        "",
        lambda r: f"Step {r.step},300,1.0,3.9\n,,,\nRecord,Time (s),Current (A),Voltage (V)",
        lambda r: f"{r.n},{r.t},{r.i},{r.v}",
    ),
}


def assert_is_the_test(series):
    np.testing.assert_allclose(series.time, TIME, atol=1e-6)
    np.testing.assert_allclose(series.current, -CURRENT, atol=1e-12)
    np.testing.assert_allclose(series.voltage, VOLTAGE, atol=1e-12)


def save(folder, content, name="log.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
