"""Count the false alarms and the finds of contrasts.csv, beside those of a t-test.

    python benchmarks/contrasts.py [scenarios] [costs] [reports]

Everything is simulated, from the diaries of diaries.py. The first two parts start from features.
The last starts from signals, saves them as session reports, and runs ``unround.correct``.
"""

import json
import sys
import tempfile
import time
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
from diaries import ABRUPT_SCENARIOS, FEATURES, SCENARIOS, Diary, Rng, everything
from scipy import stats

from unround import bin_frequencies, correct, quantize, welch_amplitudes
from unround.device import SAMPLE_RATE_HZ, SNAPSHOT_BINS, STEP_TIMES_GAIN_UVP, Array
from unround_tools.snapshots.contrasts import POOLED, contrast_events

SEED, N_HEMISPHERES, N_PATIENTS = 31415, 200, 50
EFFECTS_DB = {"left": 0, "right": 1}


def tabulate(diaries: list[Diary], effect_db: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the features of some diaries, each a patient of its own."""
    tables = []
    for patient, diary in enumerate(diaries):
        local = diary.times()
        labels = {
            "patient": f"S{patient}",
            "time": [moment.astimezone(UTC).isoformat() for moment in local],
            "local_time": [moment.isoformat() for moment in local],
            "event": np.where(diary.marked, "dyskinesia", "off"),
        }
        tables.append(pd.DataFrame(labels | {k: v.astype(str) for k, v in diary.labels.items()}))
    known = pd.concat(tables, ignore_index=True)
    unknown = {"hemisphere", "device", "channel", "group", "stimulation_hz", "stimulation_ma"}
    values = np.vstack([each.power_db + effect_db * each.marked[:, None] for each in diaries])
    features = pd.DataFrame(values, columns=FEATURES).assign(flags="")
    return known.assign(**dict.fromkeys(unknown - set(known), "")), features


def score(diaries: list[Diary], effect_db: float) -> dict[str, float]:
    """Test every diary both ways. False alarms count among the rows that have a number."""
    table = contrast_events(*tabulate(diaries, effect_db), None, pd.DataFrame(), None)
    rows = table[table["patient"] != POOLED]
    answered = rows[rows["note"] == ""]
    naive = [
        stats.ttest_ind(each.power_db[each.marked] + effect_db, each.power_db[~each.marked])
        for each in diaries
        if 1 < each.marked.sum() < len(each.marked) - 1
    ]
    return {
        "answered": len(answered) / (len(diaries) * len(FEATURES)),
        "alarms": (answered["p_value"] < 0.05).mean(),
        "found": ((rows["p_value"] < 0.05) & (rows["difference"] > 0)).mean(),
        "bias_db": answered["difference"].mean() - effect_db,
        "t_alarms": np.mean([test.pvalue < 0.05 for test in naive]),
    }


def print_scenarios(rng: Rng) -> None:
    """Print a Markdown table, a scenario to a row."""
    print(
        "| Scenario | Answered, 20 | False alarms, 20 | 40 | 70 | 100 | t-test, 70 | Found | Bias |"
    )
    print("|---" * 9 + "|")
    for scenario in (*SCENARIOS, *ABRUPT_SCENARIOS):
        null = {
            n: score([scenario(rng, n) for _ in range(N_HEMISPHERES)], 0) for n in (20, 40, 70, 100)
        }
        real = score([scenario(rng, 70) for _ in range(N_HEMISPHERES)], 1)
        shares = [null[20]["answered"], *(each["alarms"] for each in null.values())]
        cells = [f"{100 * x:.1f}" for x in (*shares, null[70]["t_alarms"], real["found"])]
        print(f"| {scenario.__name__} | {' | '.join(cells)} | {real['bias_db']:+.2f} |", flush=True)


def print_costs(rng: Rng) -> None:
    """Print the CPU time of the contrasts alone, for several shapes of input."""
    for n_hemispheres, n, n_events in [(2, 70, 2), (100, 20, 2), (40, 240, 4), (1, 10_000, 500)]:
        known, features = tabulate([everything(rng, n) for _ in range(n_hemispheres)], 0)
        known["event"] = rng.integers(n_events, size=len(known)).astype(str)
        start = time.process_time()
        contrast_events(known, features, None, pd.DataFrame(), None)
        ms = 1000 * (time.process_time() - start)
        print(f"{n_hemispheres} × {n} snapshots, {n_events} events: {ms / len(known):.2f} ms each")


def record(rng: Rng, beta_db: Array) -> Array:
    """Simulate 30 s of signal per snapshot, with a gain on all from 10 to 33 Hz, and store it."""
    n_samples = round(30 * SAMPLE_RATE_HZ)
    freqs = np.fft.rfftfreq(n_samples, 1 / SAMPLE_RATE_HZ)
    shape = 40 / (1 + freqs) ** 0.7 * (1 + np.exp(-0.5 * ((freqs - 20) / 2.5) ** 2))
    gain = 10 ** (beta_db[:, None] / 20 * ((freqs > 10) & (freqs < 33)))
    white = np.fft.rfft(rng.normal(size=(len(beta_db), n_samples)))
    clean = welch_amplitudes(np.fft.irfft(white * shape * gain))
    return quantize(clean[:, :SNAPSHOT_BINS], STEP_TIMES_GAIN_UVP / 223)


def session_report(rng: Rng, diary: Diary, patient: int) -> dict:
    """Build a report in which dyskinesia adds ``EFFECTS_DB`` to each side's beta power."""
    stored = {
        side: record(rng, diary.power_db[:, column] + effect_db * diary.marked)
        for column, (side, effect_db) in enumerate(EFFECTS_DB.items())
    }
    events = []
    for row, moment in enumerate(diary.times()):
        stamp = {"DateTime": f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"}
        channel = "ONE_AND_THREE" if diary.labels["channel"][row] else "ZERO_AND_TWO"
        shared = stamp | {
            "GroupId": f"GroupIdDef.GROUP_{'B' if diary.labels['group'][row] else 'A'}",
            "SenseID": f"SensingElectrodeConfigDef.{channel}",
            "Frequency": bin_frequencies(SNAPSHOT_BINS).round(2).tolist(),
        }
        sides = {
            f"HemisphereLocationDef.{side.title()}": shared | {"FFTBinData": values[row].tolist()}
            for side, values in stored.items()
        }
        name = "dyskinesia" if diary.marked[row] else "off"
        events.append(stamp | {"EventName": name, "LfpFrequencySnapshotEvents": sides})
    return {
        "SessionDate": "2025-05-15T12:00:00Z",
        "ProgrammerUtcOffset": "-05:00",
        "PatientInformation": {"Final": {"PatientId": f"simulated-{patient}"}},
        "DeviceInformation": {"Final": {"NeurostimulatorSerialNumber": f"SIM{patient:06}"}},
        "DiagnosticData": {"LfpFrequencySnapshotEvents": events},
    }


def print_reports(rng: Rng) -> None:
    """Print what a whole run finds in beta power, and the contrasts' share of its CPU time."""
    with tempfile.TemporaryDirectory() as folder:
        for patient in range(N_PATIENTS):
            report = session_report(rng, everything(rng, 70), patient)
            Path(folder, f"{patient}.json").write_text(json.dumps(report))
        correct(Path(folder, "0.json"), n_jobs=1)  # so that compiling is not timed
        start = time.process_time()
        result = correct(folder, n_jobs=1)
    middle = time.process_time()
    contrast_events(
        result.known, result.features, result.rhythms, result.corrected, result.background
    )
    share = (time.process_time() - middle) / (middle - start)
    print(f"{len(result.features):,} spectra in {middle - start:.0f} s; contrasts take {share:.1%}")
    for side, effect_db in EFFECTS_DB.items():
        rows = result.contrasts.query(f"feature == 'beta_db' and hemisphere == '{side}'")
        naive = [
            stats.ttest_ind(*(each for _, each in patient.groupby("event")["beta_db"])).pvalue
            for _, patient in result.features.query(f"hemisphere == '{side}'").groupby("patient")
        ]
        print(
            f"True difference {effect_db} dB: {(rows['p_value'] < 0.05).sum()} of {len(rows)} "
            f"significant (t-test: {np.less(naive, 0.05).sum()}), mean estimate "
            f"{rows['difference'].mean():.2f} ± {rows['difference'].sem():.2f} dB"
        )


if __name__ == "__main__":
    parts = {"scenarios": print_scenarios, "costs": print_costs, "reports": print_reports}
    for part in sys.argv[1:] or parts:
        parts[part](np.random.default_rng(SEED))
