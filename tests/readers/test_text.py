"""Text as loggers, serial monitors and spreadsheets write it."""

import datetime
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myoedge
from myoedge import readers
from myoedge.edge.common.errors import InputError
from myoedge.edge.model.conventions import Conventions
from myoedge.readers.common import clock
from myoedge.readers.common.columns import Column
from myoedge.readers.common.hints import Hints
from tests.support.formats import remembering, text_of

COUNTS = np.random.default_rng(1).integers(100, 900, (120, 2))
BODY = text_of(COUNTS)
TOLD = {"rate_hz": 500, "unit": "counts"}


def read(tmp_path, text, name="log.txt", **hints):
    (tmp_path / name).write_text(text)
    return myoedge.read(tmp_path / name, **hints)


def lines(form):
    return "".join(form.format(a=a, b=b, n=n, ms=2 * n) + "\n" for n, (a, b) in enumerate(COUNTS))


@pytest.mark.parametrize(
    "text",
    [
        "EMG\n" + BODY,
        "Starting, please wait\nbaud rate: 115200\n" + BODY,
        "\0\0x\n" + BODY,
        "Ready\n" + BODY.replace("\n", "\nReady\n", 1),
        "time,1,2,3\n" + lines("{ms},{a},{b},0"),
        ",0,1,2\n" + lines("{n},{a},{b},0"),
        lines("EMG 1: {a} EMG 2: {b}"),
        lines("left={a}\tright={b}"),
        "10:00:00.000 -> Ready\n" + lines("10:00:01.{ms:03d} -> {a} {b}").replace("\n", "\n10:00:01.001 -> 4\n", 1),
        "10:00:00.000 -> emg1,emg2\n" + lines("[2024-01-31 10:00:01.{ms:03d}] {a},{b}"),
        "type,begin,count\nrecord,0,120\ntime,left,right\n" + lines("{ms},{a},{b}"),
        "```csv\nEMG 1,EMG 2\n" + BODY + "```\n",
        "note,EMG 1,EMG 2\n" + lines('"one,\n""two""\nthree",{a},{b}'),
        "note,EMG 1,EMG 2\n" + lines("x,{a},{b}") + "Total,5000,6000\n",
        "Trial 1\n\nDevices\n500\n,,Amplifier,\nFrame,Sub Frame,EMG2,EMG1\n,,counts,counts\n" + lines("{n},0,{b},{a}"),
        "a.acq\n2 msec/sample\n3 channels\nEMG\ncounts\nEMG\ncounts\nF\nkg\nmin\tCH1\tCH2\tCH3\t\n\t120\t120\t120\t\n"
        + lines("{n}\t{a}\t{b}\t{a}\t"),
        "ChannelTitle=\tBiceps\tTriceps\nRange=\t2 uV\t2 uV\nTopValue=\t2\t2\n"
        + lines("0.{ms:03d}\t{a}\t{b}").replace("\n", "\t#* go\n", 1),
        "".join(f"Channel {n}: 'M{n}', units: {unit}, raw\n" for n, unit in enumerate(("uV", "uV", "deg")))
        + lines("{a} {b} {a}"),
        "Time,EMG,,Force\ns,Biceps,Triceps,N\n" + lines("0.{ms:03d},{a},{b},{a}"),
        "R.Add Mag: EMG 1,Analog EMG 2,EMG 1->RMS,emg_class,marker\n"
        + lines("{a},{b},{a},1,0").replace(",0\n", ",go\n", 1),
        "# Myo\n,0,1,label\n" + lines("{n},{a},{b},1"),
        lines("[{a}, {b}, 0]"),
        BODY.replace("\n", "\n45\n", 1) + "Done.\nBye\n",
        'A 5" cable,"unclosed\nEMG 1,EMG 2\n' + BODY,
    ],
    ids=range(24),
)
def test_two_channels_come_out_of_whatever_surrounds_them(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, **TOLD).emg, COUNTS)


def test_one_number_with_a_comma_or_two_numbers(tmp_path):
    for text in (lines("-{a},0{b}"), "Ready\n" + lines("{a},0{b}"), "EMG (uV)\n" + text_of(COUNTS % [999, 10])):
        assert read(tmp_path, text, **TOLD).channels == 1
    unclear = "Ready\n" + text_of(COUNTS % [999, 10])
    with pytest.raises(InputError, match="one number or two"):
        read(tmp_path, unclear, **TOLD)
    assert [read(tmp_path, unclear, decimal=mark, **TOLD).channels for mark in ",."] == [1, 2]
    assert read(tmp_path, lines("{a},5 {b},25"), **TOLD).emg[0].tolist() == (COUNTS[0] + [0.5, 0.25]).tolist()


@pytest.mark.parametrize(
    "form", ["({a}),{b}", "{a}-,{b}", "−{a},{b}", "-{a} uV,{b} uV", "-{a}uV,{b}.0 µV", "－{a},{b}"]
)
def test_numbers_as_people_type_them(tmp_path, form):
    np.testing.assert_array_equal(
        read(tmp_path, "EMG 1（uV）,EMG 2 [uV]\n" + lines(form), rate_hz=500).emg, COUNTS * [-1, 1]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("EMG 1,EMG 2\n" + lines("{a} mV,{b} mV") + "1 uV,2 mV\n", "line 122, column 1, holds '1 uV'"),
        (text_of(np.tile(COUNTS, (5, 1)).T), "more columns than rows"),
        ("EMG 1,EMG 2\n", "no rows of numbers"),
        ("\n\n", "is empty"),
        ("Trajectories\n100\n" + BODY, "no Devices"),
        ("EMG,label\n" + lines("{a},0.{b}"), "not a whole number"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, **TOLD)


@pytest.mark.parametrize(
    ("comment", "rate_hz"),
    [
        *(
            (f"# {line}", 2000)
            for line in ("fs=2000", "Sampling rate: 2 kHz", "sample_rate,2000", "sampled at 2000 Hz")
        ),
        *((line, 2000) for line in ("Sampling frequency (Hz);2000,00", "Frequency\t2.0e3", "% SampleRate = 2,000 Hz")),
        *((line, 2000) for line in ("Interval=\t0.0005 s", "0.5 msec/sample", "Delta_X\t0.000500")),
        *(
            (f"# {line}", 2000)
            for line in ("fs = 2 000 Hz", "fs: 2 kS/s", "8 channels @ 2 kHz", "EMG fs=2000\nIMU fs=99")
        ),
        ("# Force sampling rate: 100 Hz\n# EMG rate: 2000 Hz", 2000),
        ("# Sampling rate 4000 Hz, downsampled to 2000 Hz", 2000),
        ("# Video frame rate 30 Hz\n# EMG 2000 Hz", 2000),
        ("# EMG 20 Hz high-pass", None),
        ("# fs = 2000\n# The force was resampled to 100 Hz", 2000),
        ("# Simulated, with an estimated sampling rate of 2000 Hz", 2000),
        ("# EMG and force sampled at 2000 Hz", 2000),
        *((line, None) for line in ("# IMU sampling rate: 100 Hz", "# Stimulation\n# Frequency: 30 Hz")),
        *((line, None) for line in ("Low-pass filter\nFrequency: 450 Hz", "Sample rate: 2")),
        *((line, None) for line in ("Baud rate: 9600", "Mains frequency 50 Hz", "fs=1000\nfs=2000", "Heart rate 60")),
    ],
)
def test_a_rate_in_the_comments(tmp_path, comment, rate_hz):
    text = f"{comment}\nUnits: mV\nEMG 1,EMG 2\n{BODY}"
    if rate_hz:
        found = read(tmp_path, text)
        assert (found.rate_hz, found.emg[0, 0]) == (rate_hz, 1000 * COUNTS[0, 0])
    else:
        with pytest.raises(InputError, match="--rate"):
            read(tmp_path, text)


def stamp(n):
    return datetime.datetime(2024, 1, 31, 23, 59, 59, 900_000) + datetime.timedelta(milliseconds=2 * n)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("when", lambda n: stamp(n).isoformat(timespec="microseconds") + "Z"),
        ("Time", lambda n: stamp(n).strftime("%d/%m/%Y %H:%M:%S.%f")),
        ("Time", lambda n: stamp(n).strftime("%d-%b-%Y %H:%M:%S.%f")),
        ("Time", lambda n: stamp(n).strftime("%B %d %Y %H:%M:%S.%f")),
        ("Time", lambda n: stamp(n).strftime("%a %b %d %H:%M:%S.%f %Y")),
        ("Time", lambda n: stamp(n).strftime("%Y%m%dT%H%M%S.%fZ")),
        ("Time", lambda n: stamp(n).strftime("%Y-%m-%d_%H-%M-%S.%f")),
        ("", lambda n: 0.002 * n),
        ("Timestamp (Unix)", lambda n: 1_700_000_000 + 0.002 * n),
        ("timestamp", lambda n: 5_000_000_000 + 2_000_000 * n),
        ("timestamp", lambda n: 638_452_368_000_000_000 + 20_000 * n),
        ("Time", lambda n: 45356.5 + 0.002 * n / 86400),
        ("Time", lambda n: f"00:{0.002 * n:06.3f}"),
        ("ts", lambda n: 1_700_000_000_000 + 2 * n),
        ("timestamp", lambda n: 1_700_000_000_000_000_000 + 2_000_000 * n),
        ("TimeMs", lambda n: 2 * n),
        ("Zeit (sec.)", lambda n: 0.002 * n),
        ("time", lambda n: f"0 days 00:00:{0.002 * n:09.6f}"),
        ("micros", lambda n: 5000 + 2000 * n),
        ("time", lambda n: 2000 * n),
        ("time", lambda n: "" if n % 8 else 0.002 * n),
    ],
)
def test_a_rate_from_stamps_of_any_form(tmp_path, name, write):
    found = read(
        tmp_path, text_of([[name, "EMG 1", "EMG 2"], *([write(n), *row] for n, row in enumerate(COUNTS))]), unit="uV"
    )
    assert (found.rate_hz, found.channels) == (pytest.approx(500), 2) and "jumps" not in " ".join(found.notes)


@given(
    st.sampled_from([100, 200, 1259.26, 2048]),
    st.sampled_from([1, 2, 7, 40]),
    st.floats(0, 0.4),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_rate_is_right_whatever_the_bursts_and_the_jitter_and_a_pause_is_found(
    rate_hz, burst, jitter, pauses, seed
):
    arrivals_s = (np.arange(200) + jitter * np.random.default_rng(seed).random(200)) * burst / rate_hz
    arrivals_s[120:] += 20 * pauses
    times_s = (arrivals_s[:, None] + np.arange(burst) * 0.01 / rate_hz).ravel()
    timing = clock.timing_from(Column("time", times_s, unit="s"))
    assert timing.rate_hz == pytest.approx(rate_hz, rel=0.005)
    assert timing.jumps.tolist() == [120 * burst] * pauses


def test_a_late_stamp_is_no_gap_and_whole_seconds_are_enough():
    times_s = np.arange(3000) / 200
    times_s[500:510] = times_s[510]
    for stamps in (times_s, np.floor(times_s + 0.3)):
        timing = clock.timing_from(Column("time", stamps, unit="s"))
        assert (timing.rate_hz, len(timing.jumps)) == (200, 0)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "ending"), [(16, 125, ""), (8, 250, ""), (4, 200, ", 0, 0, 1, 1600000000000")]
)
def test_openbci_logs_whose_rows_have_acceleration_only_now_and_then(tmp_path, channels, rate_hz, ending):
    rows = [
        f"{n}" + f", {a}.5" * channels + (ending or ", 0.1, 0.2, 0.9" * (n % 10 == 3))
        for n, (a, _) in enumerate(COUNTS)
    ]
    found = read(tmp_path, f"%OpenBCI Raw EEG Data\n%Sample Rate = {rate_hz}.0 Hz\n" + "\n".join(rows))
    assert (found.emg.shape, found.rate_hz, found.emg[3, -1]) == ((120, channels), rate_hz, COUNTS[3, 0] + 0.5)


def test_words_beside_a_force_leave_it_the_usual_target_and_may_start_late(tmp_path):
    rows = [[n % 7, n % 5 / 10, "" if n < 500 else "none" if n < 600 else 2] for n in range(700)]
    found = read(tmp_path, text_of([["EMG", "force", "label"], *rows]), **TOLD)
    assert (found.gesture_names, found.steady.sum(), found.usual_target) == ({0: "none", 2: "2"}, 200, "force")


def test_labels_in_other_scripts_and_with_slips(tmp_path):
    text = "EMG,gesture\n" + lines("{a},Ruhe").replace("Ruhe", "Ruhe.", 1) + lines("{b},Öffnen") + "5,Öfnen\n"
    for data, guessed in ((text.encode("cp1252"), True), (b"\x92\n" + text.encode(), False)):
        (tmp_path / "r.csv").write_bytes(data)
        found = myoedge.read(tmp_path / "r.csv", rest="ruhe", **TOLD)
        assert found.gesture_names == {0: "Ruhe", 1: "Öffnen", 2: "Öfnen"}
        assert ("Western European" in found.notes[0], "an event would: Öfnen" in found.notes[-1]) == (guessed, True)
    words = [sys.executable, "-m", "myoedge", "inspect", tmp_path / "r.csv", "--rate", "500"]
    assert b"\\xd6ffnen" in subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_sensors_whose_columns_are_all_called_alike_are_told_apart(tmp_path):
    head = "FDS (751),,EDC (752),\nsensor mode: 4,,sensor mode: 5,\n" + ",".join(["EMG 1 (mV),ACC X (G)"] * 2)
    assert read(tmp_path, f"{head}\n" + lines("{a},0,{b},0"), rate_hz=500).channel_names == ("FDS EMG 1", "EDC EMG 1")


def test_unnamed_channels_that_are_dead_or_repeated_are_still_channels(tmp_path):
    for middle, channels in (
        ({}, 3),
        ({5: 1, 60: -1}, 3),
        ({5: 1, 60: 1}, 2),
        (dict.fromkeys(range(50, 60), 1) | {99: 2}, 2),
    ):
        rows = [[a, middle.get(n, 0), b, 1] for n, (a, b) in enumerate(COUNTS)]
        assert read(tmp_path, text_of(rows), **TOLD).channels == channels
    assert read(tmp_path, text_of(np.repeat(COUNTS, 12, axis=0)), **TOLD).channels == 2
    found = read(tmp_path, "EMG a,Triceps\n" + BODY, **TOLD)
    assert "not taken for EMG: Triceps" in found.notes[0]
    remembered = remembering(Conventions(channels=("FDS", "EDC")))
    (tmp_path / "r.csv").write_text("FDS,EDC,noise\n" + lines("0,{a},{b}"))
    assert readers.read_files([tmp_path / "r.csv"], Hints(**TOLD), remembered)[0].channel_names == ("FDS", "EDC")


def test_a_nameless_first_column_is_the_clock_only_if_nothing_else_gives_the_rate(tmp_path):
    text = text_of([0.002 * n, *row] for n, row in enumerate(COUNTS))
    found = read(tmp_path, text, unit="counts")
    assert (found.rate_hz, found.channels) == (500, 2) and "first column was taken for time" in found.notes[0]
    assert read(tmp_path, "# fs = 200\n" + text, unit="counts").rate_hz == 200
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path, text_of([2 * n, *row] for n, row in enumerate(COUNTS)), unit="counts")


@pytest.mark.parametrize("form", ["{}(mV):", "{}, mV", "{} [mV]", "{}_mV", "{}/mV", "{}_mV_", "{}..mV."])
def test_a_unit_is_taken_off_a_name_with_all_its_punctuation(tmp_path, form):
    found = read(tmp_path, text_of([map(form.format, ("biceps", "triceps")), *COUNTS], "\t"), rate_hz=500)
    assert (found.channel_names, found.emg[0, 0]) == (("biceps", "triceps"), 1000 * COUNTS[0, 0])


@pytest.mark.parametrize("extra", ["Report,,,\n,,,\n", "# Exported: 2017-10-06\n# By: us\n", "Values,,,\n"])
def test_vicon_with_lines_above_the_names_of_its_devices(tmp_path, extra):
    head = f"Devices,,,\n2000,,,\n{extra},,EMG - Voltage,\nFrame,Sub Frame,VL,RF\n,,mV,mV\n"
    found = read(tmp_path, head + text_of([n // 20, n % 20, *row] for n, row in enumerate(COUNTS)))
    assert (found.rate_hz, found.channel_names, found.emg[0, 0]) == (2000, ("VL", "RF"), 1000 * COUNTS[0, 0])


@pytest.mark.parametrize(
    "names",
    [
        ("FCR (L)", "FCR (R)"),
        ("EMG1 (FCR)", "EMG1 (ECR)"),
        ("EMG_M", "EMG_S"),
        ("FCR_M", "FCR_S"),
        ("Mag L", "Mag R"),
        ("EMG [a] (mV)", "EMG [b] (mV)"),
    ],
)
def test_what_is_no_unit_stays_in_a_channels_name(tmp_path, names):
    found = read(tmp_path, text_of([names, *COUNTS]), **TOLD)
    assert found.channel_names == tuple(name.removesuffix(" (mV)") for name in names)
    assert read(tmp_path, text_of([names, *COUNTS]), emg=found.channel_names[1], **TOLD).emg[0, 0] == COUNTS[0, 1]


@pytest.mark.parametrize("name", ["EMG1 (envelope)", "EMG1 [RMS]", "EMG_trigger", "emg quality"])
def test_what_is_merely_about_the_emg_is_no_channel(tmp_path, name):
    assert read(tmp_path, text_of([["EMG1 (raw)", name], *COUNTS]), **TOLD).channel_names == ("EMG1 (raw)",)


def test_a_name_that_several_columns_have_gets_a_notice(tmp_path):
    assert "2 columns are called" in read(tmp_path, text_of([["a", "a"], *COUNTS]), emg="a", **TOLD).notes[0]


@pytest.mark.parametrize("names", [["FCR", "ECR"], ["time", "FCR", "ECR"]])
def test_row_numbers_with_no_cell_in_the_heading_do_not_shift_the_names(tmp_path, names):
    rows = [[n + 1, *[0.002 * n] * ("time" in names), *row] for n, row in enumerate(COUNTS)]
    found = read(tmp_path, text_of([names, *rows]), **TOLD)
    assert found.channel_names == ("FCR", "ECR") and np.array_equal(found.emg, COUNTS)
    assert "one name short" in found.notes[0]


def test_labels_with_no_cell_in_the_heading_do_not_shift_the_names_either(tmp_path):
    found = read(
        tmp_path, text_of([["seq", "EMG1", "EMG2"], *([n, *row, n // 40] for n, row in enumerate(COUNTS))]), **TOLD
    )
    assert found.channel_names == ("EMG1", "EMG2") and np.array_equal(found.emg, COUNTS)


def test_doubtful_clocks_get_a_notice_or_are_not_believed(tmp_path):
    slow = text_of([["time", "EMG"], *([0.05 * n, row[0]] for n, row in enumerate(COUNTS))])
    assert "taken to be in s" in read(tmp_path, slow, unit="counts").notes[0]
    unpadded = text_of(
        [["time", "EMG"], *([f"10:00:0{n // 200}.{n % 200 * 5}", COUNTS[n % 99, 0]] for n in range(999))]
    )
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path, unpadded, unit="counts")


@pytest.mark.parametrize(
    "head",
    [
        "note\n" * 12 + "Devices\n2000\n,,EMG,,,\nFrame,Sub Frame,VL,RF,ACCX1,GYROX1\n",
        "Devices\n2000\nFrame,Sub Frame,VL,RF,ACCX1,GYROX1\n",
        "Devices\n2000\n,,EMG,,,\nFrame,Sub Frame,VL,RF,ACCX1,GYROX1\n,,left,right,,\n",
    ],
    ids=range(3),
)
def test_vicon_keeps_a_sensors_motion_apart_from_its_emg(tmp_path, head):
    rows = text_of([n // 20, n % 20, *row, *row] for n, row in enumerate(COUNTS))
    found = read(tmp_path, f"{head},,mV,mV,V,V\n{rows}")
    assert (found.rate_hz, found.channel_names, found.emg[0, 0]) == (2000, ("VL", "RF"), 1000 * COUNTS[0, 0])


@pytest.mark.parametrize(
    "rows",
    [
        [[0.002 * (n % 10), row[0]] for n, row in enumerate(COUNTS)],
        [["ramp up", "EMG"], *([0.002 * n, row[0]] for n, row in enumerate(COUNTS))],
    ],
    ids=["it saws", "it has a name"],
)
def test_a_first_column_that_is_no_clock(tmp_path, rows):
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path, text_of(rows), unit="counts")


@pytest.mark.parametrize("has_a_clock", [False, True])
def test_a_last_signal_with_no_cell_in_the_heading_does_not_shift_the_names(tmp_path, has_a_clock):
    rows = [[*[0.002 * n] * has_a_clock, *row, row[0] + 7] for n, row in enumerate(COUNTS)]
    found = read(tmp_path, text_of([["time"] * has_a_clock + ["EMG1", "EMG2"], *rows]), **TOLD)
    assert np.array_equal(found.emg, COUNTS)
