import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import myoedge
from benchmarks.harness import public_data
from myoedge import readers
from myoedge.edge.common.errors import InputError
from tests.support import formats

EMG = np.random.default_rng(0).normal(0, 0.2, (400, 2)).round(4)
ROWS = [f"{n / 1000:.3f},{n % 256},{a},{b},{n // 200},0.{n % 7}" for n, (a, b) in enumerate(EMG)]
CLEAN = "\n".join(["time_s,sample,EMG 1 (mV),EMG 2 (mV),trigger,force_index", *ROWS, ""])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, name="r.csv", **hints):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return myoedge.read(tmp_path / name, **hints)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        ("Übung 3\n" + CLEAN).encode("cp1252"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").replace("\n", " \r\n"),
        CLEAN.replace("\n", "\r"),
        "Trial 4, left arm\n\n" + CLEAN.upper().replace("\n", "\n\n,,,,,\n"),
        '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
        "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split("\n")),
        CLEAN.replace("\n", "\nsec,count,left,right,on,share\n", 1),
    ],
    ids=range(14),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    found = read(tmp_path, content)
    np.testing.assert_allclose(found.emg, 1000 * EMG, rtol=1e-6)
    assert (found.rate_hz, found.fingers, found.force[3, 0]) == (1000, ("index",), np.float32(0.3))


def test_without_a_header_it_asks_by_name_and_never_takes_a_clock_for_emg(tmp_path):
    bare = "\n".join(row.rpartition(",")[0] for row in ROWS)
    with pytest.raises(InputError, match="--rate 1000 --unit mV"):
        read(tmp_path, "\n".join(row.partition(",")[2] for row in bare.split("\n")))
    assert read(tmp_path, bare, unit="mV").rate_hz == 1000
    found = read(tmp_path, bare, rate_hz=1000, unit="mV")
    np.testing.assert_allclose(found.emg, 1000 * EMG, rtol=1e-6)
    assert "column 3, column 4" in found.notes[0]
    assert read(tmp_path, bare, rate_hz=1000, unit="V", emg="4", gesture="5").targets == ("gesture",)


def test_gaps_missing_values_and_a_cut_are_reported_with_their_line(tmp_path):
    lines = CLEAN.split("\n")
    lines[10] = "0.009,9,,0.1,0,0"
    found = read(tmp_path, "\n".join(lines[:100] + lines[120:])[:-12])
    assert found.rate_hz == 1000
    assert all(place in " ".join(found.notes) for place in ("line 11", "line 101", "cut short in line 381"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(ROWS[50], "0.05,50,oops,1,0,0"), "line 52, column 3, holds 'oops'"),
        (CLEAN.replace(ROWS[50], "0.05,50"), "line 52, has 2 cells"),
        ("time;EMG (uV)\n" + "".join(f"{n};1,{n}34\n" for n in range(9)), "decimals or thousands"),
        (CLEAN.replace("time_s", "time").replace("\n0.", "\n"), "sampling rate"),
        ("1," * 200_000, "absurdly long"),
    ],
    ids=range(5),
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


@settings(max_examples=150)
@given(
    st.integers(0, 400), st.integers(0, 30), st.binary(max_size=12) | st.sampled_from([b'"', b"\n\n", b";", b"1e999"])
)
def test_damaged_text_is_read_or_refused_in_words(tmp_path, place, length, junk):
    data = CLEAN.encode()[:900]
    try:
        assert read(tmp_path, data[:place] + junk + data[place + length :]).channels >= 1
    except InputError as error:
        assert "r.csv" in str(error)


@pytest.mark.parametrize("channels", [8, 16])
def test_old_openbci_logs_have_no_header(tmp_path, channels):
    rows = "".join(f"{n}, " + f"{n % 5 - 2}.5, " * channels + "0.0, 0.0, 1.0, 12:00:01.100\n" for n in range(50))
    found = read(tmp_path, "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n" + rows)
    assert (found.emg.shape, found.rate_hz, found.emg[0, 0]) == ((50, channels), 250, -2.5)


@pytest.mark.parametrize("version", [5, 7.3])
def test_ninapro_db2_and_plain_matlab_files(tmp_path, version):
    import h5py

    def save(**variables):
        if version == 5:
            return savemat(tmp_path / "r.mat", variables)
        with h5py.File(tmp_path / "r.mat", "w", userblock_size=512) as file:
            file.update({key: np.atleast_2d(value).T for key, value in variables.items()})
        with (tmp_path / "r.mat").open("r+b") as file:
            return file.write(b"MATLAB 7.3 MAT-file")

    labels = np.arange(399)[:, None] // 100 % 2
    save(emg=np.tile(EMG, 6) / 1000, restimulus=labels, rerepetition=2 * labels, acc=np.ones((400, 36)))
    found = myoedge.read(tmp_path / "r.mat")
    assert (found.rate_hz, found.acc_channels, set(found.repetition)) == (2000, 36, {2})
    np.testing.assert_allclose(found.emg[:, :2], 1000 * EMG, rtol=1e-5)
    save(signal=EMG.T, grip=EMG[::4, :1], Fs=500)
    with pytest.raises(InputError, match="--emg"):
        myoedge.read(tmp_path / "r.mat")
    found = myoedge.read(tmp_path / "r.mat", unit="mV", emg="signal", force="grip")
    assert (found.rate_hz, found.channels, found.force[7, 0]) == (500, 2, np.float32(EMG[4, 0]))


def test_an_hdf5_file_that_claims_an_absurd_size(tmp_path):
    import h5py

    with h5py.File(tmp_path / "r.mat", "w") as file:
        file.create_dataset("emg", (256, 10**7), "f8", chunks=True)
    with pytest.raises(InputError, match="claims"):
        myoedge.read(tmp_path / "r.mat")


def test_edf_streams_at_different_rates_are_aligned(tmp_path):
    import edfio

    signals = [
        edfio.EdfSignal(EMG[:, 0], 200, label="EMG flexor", physical_dimension="mV"),
        edfio.EdfSignal(np.arange(40.0), 20, label="Force index", physical_dimension="%"),
        edfio.EdfSignal(np.arange(400.0) // 200, 200, label="Trigger", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(path := tmp_path / "no-suffix")
    found = myoedge.read(path)
    np.testing.assert_allclose(found.emg, 1000 * EMG[:, :1], atol=0.05)
    assert found.force[[9, 10], 0] == pytest.approx([0, 0.01], abs=1e-4)
    path.write_bytes(path.read_bytes()[:-100])
    assert "cut short at 1 s" in myoedge.read(path).notes[0]


def test_an_otb_archive(tmp_path):
    xml = b"""<Device Name="QUATTROCENTO" SampleFrequency="2048" DeviceTotalChannels="3" ad_bits="16"><Channels>
    <Adapter ID="AD1x64SD" Gain="150" ChannelStartIndex="0"><Channel ID="GR" Index="0" Gain="1"/>
    <Channel ID="GR" Index="1" Gain="1"/></Adapter>
    <Adapter ID="AdapterControl" Gain="1" ChannelStartIndex="2"><Channel ID="Ramp" Index="0"/></Adapter>
    </Channels></Device>"""
    formats.tar(tmp_path / "r.otb+", {"1.xml": xml, "1.sig": np.array([1966, -1966, 5] * 10, "<i2").tobytes()})
    np.testing.assert_allclose(myoedge.read(tmp_path / "r.otb+").emg, [[999.96, -999.96]] * 10, atol=0.01)


@pytest.mark.lengthy
def test_one_study_command_runs_on_a_hyser_download(tmp_path, cli, session):
    import wfdb

    def write(task, name, values, rate_hz, names):
        (folder := tmp_path / "hyser" / f"{task}_dataset" / "subject01_session1").mkdir(parents=True, exist_ok=True)
        wfdb.wrsamp(
            f"{task}_{name}", rate_hz, ["V"] * len(names), names, values, fmt=["16"] * len(names), write_dir=str(folder)
        )

    fingers = ["thumb", "index", "middle", "ring", "little"]
    electrodes = [
        f"{grid}-{i}-{j}" for grid in ("ED", "EP", "FD", "FP") for i in range(8, 0, -1) for j in range(8, 0, -1)
    ]
    for n in range(5):
        for way, volts in (("flexion", -0.2), ("extension", 0.1)):
            write(
                "mvc", f"force_finger{n + 1}_{way}", volts * np.outer(np.arange(1000) > 500, np.eye(5)[n]), 100, fingers
            )
    trials = session("force", [0, 1, 2, 12], grids=((8, 8),) * 4, rate_hz=500.0)
    for trial, task, name in zip(
        trials, ["1dof"] * 3 + ["ndof"], ["finger2", "finger3", "finger4", "combination1"], strict=True
    ):
        force = np.pad(trial.force[::5], ((0, 0), (1, 1))).astype(float)
        write(task, f"force_{name}_sample1", np.where(force > 0, -0.2 * force, -0.1 * force), 100, fingers)
        write(task, f"raw_{name}_sample1", np.roll(trial.emg, 128, axis=1).astype(float) / 1e3, 500, electrodes)
    found = myoedge.read(tmp_path / "hyser/1dof_dataset/subject01_session1/1dof_raw_finger2_sample1.hea")
    assert (found.grids, found.intended) == (((8, 8),) * 4, ("index",))
    np.testing.assert_allclose(found.emg, trials[0].emg, atol=0.1)
    np.testing.assert_allclose(found.force[:, 1:4], trials[0].force, atol=0.02)
    assert "hold mV" in found.notes[0]
    write("mvc", "force_finger2_flexion", 0.001 * np.outer(np.arange(1000) > 500, np.ones(5)), 100, fingers)
    (tmp_path / "hyser/mvc_dataset/subject01_session1/mvc_force_finger3_extension.dat").unlink()
    again = myoedge.read(found.name)
    np.testing.assert_allclose(again.force, found.force, atol=0.01)
    assert "index flexion is missing or odd" in again.notes[1]
    words = [
        "--outputs",
        "index,middle,ring",
        "--decoders",
        "amplitude",
        "--experiments",
        "single-to-multi",
        "--jobs",
        1,
    ]
    (row,) = cli.json("study", "hyser", *words)["rows"]
    assert list(row["subjects"]) == ["hyser/subject01_session1"] and row["mean"]["rmse"] < 0.2


def test_a_folder_yields_its_recordings_and_not_its_notes(tmp_path):
    np.savez(tmp_path / "a.npz", emg=EMG, rate_hz=100)
    for name in ("README.txt", "predicted.csv", ".hidden.npz"):
        (tmp_path / name).write_text(CLEAN)
    assert readers.find(tmp_path) == [tmp_path / "a.npz"]


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "rms_uv"),
    [
        ("formats/delsys-trigno/truncated_trigno_sample.csv", (2519, 2), 1259.259, 189.4),
        ("formats/edf/test_bdf_stim_channel.bdf", (5000, 3), 500, 102.5),
        ("formats/edf/emg_Multimodal/sub-01/emg/sub-01_task-pullstand_emg.edf", (256, 10), 256, 0.875),
        ("formats/edf/emg_TwoHDsEMG/sub-01/emg/sub-01_task-isometric_emg.edf", (1000, 128), 2000, 0.0738),
        ("formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", (22490, 8), 250, 1901),
        ("formats/wfdb/emg_myopathy.dat", (110337, 1), 4000, 97.02),
    ],
)
def test_public_samples(name, shape, rate_hz, rms_uv):
    found = myoedge.read(public_data(name))
    assert (found.emg.shape, found.rate_hz) == (shape, rate_hz)
    assert found.emg[:, 0].astype(float).std() == pytest.approx(rms_uv, rel=5e-3)


def test_public_samples_that_lack_something(cli):
    assert "--unit" in cli.refused("inspect", public_data("formats/xdf/minimal.xdf"))
    assert cli.json("inspect", public_data("formats/xdf/minimal.xdf"), "--unit", "uV")["channels"] == 3
    assert "holds no EMG" in cli.refused("inspect", public_data("formats/otb/OTBsolorefsig.mat"))
    assert "not beside it" in cli.refused("inspect", public_data("formats/hyser/1dof_preprocess_finger1_sample1.hea"))


def test_in_a_folder_sheets_and_c3d_give_way_to_tables_but_not_to_notes(tmp_path):
    (tmp_path / "notes.txt").write_text("Subject 3, left arm\n")
    for name, suffix in (("xlsx", "xlsx"), ("ezc3d", "c3d"), ("csv", "csv")):
        getattr(formats, name)(path := tmp_path / f"r.{suffix}")
        assert path in readers.find(tmp_path) and len(readers.find(tmp_path)) == 1
