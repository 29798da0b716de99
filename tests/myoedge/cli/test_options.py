"""No option is dropped in silence: it takes effect, gets a notice or is refused, in every format and command."""

import argparse
import dataclasses
import shutil

import numpy as np
import pytest

import myoedge
from myoedge import cli as command_line
from myoedge import readers
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.readers import sheets
from myoedge.readers.common.hints import Hints, flag_of
from tests.support import FIXTURES, formats

# writer -> suffix, the number of a column that holds whole numbers, and what it needs to be told
FORMATS = {
    "csv": (".csv", 5, {}),
    "npz": (".npz", 5, {}),
    "xlsx": (".xlsx", 5, {}),
    "ods": (".ods", 5, {}),
    "mat": (".mat", 5, {}),
    "struct_mat": (".mat", 5, {}),
    "hdf5": (".h5", 5, {}),
    "pandas": (".h5", 5, {}),
    "ninapro": (".mat", 20, {}),
    "flexemg": (".mat", 64, {}),
    "biopatrec": (".mat", 4, {"unit": "mV"}),
    "otb_mat": (".mat", 5, {}),
    "otb": (".otb+", 5, {}),
    "edf": (".edf", 5, {}),
    "wfdb": (".hea", 5, {}),
    "c3d": (".c3d", 5, {}),
    "ezc3d": (".c3d", 5, {}),
    "xdf": (".xdf", 5, {}),
    "vicon": (".csv", 7, {}),
    "opensignals": (".txt", 6, {}),
    "openbci": (".txt", 6, {}),
    "monitor": (".txt", 5, {}),
}


def effects(whole):
    """option -> a value, and whether the result shows it, given the recording without it."""
    return {
        "rate_hz": (500, lambda found, plain: (found.rate_hz, found.samples) == (500, plain.samples)),
        "unit": ("nV", lambda found, plain: 0 < np.ptp(found.emg) < np.ptp(plain.emg) / 100),
        "emg": ("3", lambda found, plain: found.channels == 1 < plain.channels),
        "force": ("3", lambda found, plain: found.force.shape[1] == 1 and found.channels == plain.channels - 1),
        "angle": ("3", lambda found, plain: found.angle.shape[1] == 1 and found.channels == plain.channels - 1),
        "gesture": (whole, lambda found, _: len(found.gesture_names) > 1 and "gesture" in found.targets),
        "repetition": (whole, lambda found, plain: not np.array_equal(found.repetition, plain.repetition)),
        "decimal": (",", lambda found, plain: np.array_equal(found.emg, plain.emg) and not (found.emg % 1).any()),
        "names": ("{gesture}_{repetition}", lambda found, _: (found.gesture[0], found.repetition[0]) == (1, 7)),
        "rest": (1, lambda found, plain: np.array_equal(found.gesture == 0, plain.gesture == 1)),
        "ignore": (1, lambda found, plain: not found.steady[plain.gesture == 1].any() and found.steady.any()),
        "mvc": (0.25, lambda found, plain: found.force.max() >= 4 * plain.force.max() - 1e-3),
        "envelope": ("yes", lambda found, plain: found.envelope and not plain.envelope),
    }


@pytest.fixture
def converted_once(monkeypatch, tmp_path):
    """Each conversion starts a process, and gives the same whatever the options."""
    convert, kept, names = sheets.convert, tmp_path / "kept", []

    def once(path, table):
        names[:] = names or convert(path, kept)
        shutil.copy(kept, table)
        return names

    monkeypatch.setattr(sheets, "convert", once)


@pytest.mark.parametrize("name", FORMATS)
def test_every_option_for_reading_takes_effect_or_is_spoken_of_in_every_format(tmp_path, converted_once, name):
    suffix, whole, told = FORMATS[name]
    getattr(formats, name)(path := tmp_path / f"fist_7{suffix}")
    plain = myoedge.read(path, **told)
    assert plain.rate_hz == 1000
    if name != "flexemg":
        np.testing.assert_allclose(plain.emg[:, :3], 1000 * formats.EMG_MV, atol=0.3)
    assert effects(whole).keys() == {field.name for field in dataclasses.fields(Hints)}
    has_nothing_to_apply_to = {
        "decimal": name in ("monitor", "xlsx", "ods"),  # Their points would then be wrong.
        "rest": plain.gesture is None,
        "ignore": plain.gesture is None,
        "mvc": plain.force is None,
        "repetition": name == "biopatrec",  # that column holds words
    }
    for option, (value, shows) in effects(whole).items():
        if has_nothing_to_apply_to.get(option):
            with pytest.raises(InputError, match=f"{flag_of(option)}|is not a number"):
                myoedge.read(path, **told | {option: value})
        elif option == "decimal" and name != "opensignals":
            np.testing.assert_array_equal((found := myoedge.read(path, **told | {option: value})).emg, plain.emg)
            assert flag_of(option) in found.notes[-1] and "has no effect" in found.notes[-1]
        else:
            assert shows(myoedge.read(path, **told | {option: value}), plain), option


def test_every_reader_is_in_the_table(tmp_path):
    kinds = set()
    for name, (suffix, *_) in FORMATS.items():
        getattr(formats, name)(path := tmp_path / f"{name}{suffix}")
        kinds.add(readers.formats.format_of(path))
    assert kinds == readers.formats.NAMES.keys()


def test_among_several_files_a_rate_and_a_unit_go_to_those_that_state_none(tmp_path):
    formats.npz(tmp_path / "a.npz")
    (tmp_path / "b.csv").write_text(formats.text_of(formats.EMG_MV))
    own, bare = readers.read_all([tmp_path / "a.npz", tmp_path / "b.csv"], Hints(500, "mV"))
    np.testing.assert_allclose(own.emg, bare.emg, rtol=1e-6)
    assert (own.rate_hz, bare.rate_hz) == (1000, 500) and "keeps its own" in own.notes[0]


MODEL = "FIXTURES/model-1.myo"
REC = "FIXTURES/recording-1.npz"
READING = [f"{flag_of(option)} {value}" for option, (value, _) in effects(1).items()]
# A command line, and the options that would make its result other than was asked for.
REFUSED = {
    f"inspect {MODEL}": ["--plot p.png"],
    "inspect FIXTURES/awkward/pc_clock": ["--plot p.png"],
    f"train {REC} -o m.myo --decoder amplitude": [
        *("--labels force", f"--from-model {MODEL}", "--sensors acc", "--reps 9", "--rest 1", "--ignore 1"),
    ],
    f"train {REC} -o m.myo": ["--as-published"],
    "train FIXTURES/awkward/plain_test.txt -o m.myo --rate 100 --unit uV": ["--outputs a", "--mvc 9"],
    f"predict {MODEL} {REC} -o p.csv": ["--rest 1", "--ignore 1"],
    f"evaluate {MODEL} {REC}": ["--reps 9", "--rest 1"],
    f"decompose {REC} -o u.npz": ["--rest 1"],
    "study --simulated 1 --decoders amplitude": [f"--from-model {MODEL}", f"--cohort {REC}"],
    "study --simulated 1 --decoders auto --experiments four-fold": ["--as-published"],
    "emulate ability --seconds 0.1": ["--spi"],
    "emulate cyton --seconds 0.1": ["--object mug"],
    "profiles rig.toml": ["--wearer A", "--yes"],
    "outcomes rig.toml --run tac": ["--blocks 3"],
}
# A command line, and the options that change nothing in it.
IDLE = {
    f"inspect {MODEL}": READING,
    "inspect FIXTURES/run-3.myolog": READING,
    f"train {REC} -o m.myo --decoder amplitude": ["--trees 5", "--iterations 5", "--labels discharges", "--decimal ,"],
    "train FIXTURES/awkward/plain_test.txt -o m.myo --rate 100 --unit uV": ["--mains 60"],
    f"predict {MODEL} {REC} -o p.csv": ["--decimal ,"],
    f"evaluate {MODEL} {REC}": ["--decimal ,"],
    f"decompose {REC} -o u.npz": ["--decimal ,"],
    f"export {MODEL} -o m.myo": [*READING, "--unpickle"],
    f"bench {MODEL}": ["--keep kept"],
    "study --simulated 1 --decoders amplitude": [*READING, "--trees 5", "--iterations 5"],
    "study --simulated 1 --decoders auto --experiments four-fold": ["--test-reps 2"],
    "study --simulated 1 --scheduler none": ["--jobs 2"],
    "demo": ["--port 1"],
    "demo --page": ["--json"],
    "emulate ability --seconds 0.1": [*READING, "--seed 1", "--fingers index", "--port 1"],
    "emulate inspire --seconds 0.1": [f"--recording {REC}"],
    "emulate cyton --seconds 0.1": READING[:-1],
    f"emulate cyton --seconds 0.1 --recording {REC}": ["--seed 1", "--fingers index"],
    f"calibrate --from {REC} -o m.myo": [
        "--wearer A",
        "--fingers index",
        "--positions 2",
        "--hand-cues",
        "--resume x",
        "--more-of power",
    ],
    f"calibrate --from {REC} -o m.myo --touch-up {MODEL}": ["--auto", "--target angle"],
    "calibrate rig.toml": [*READING, "--reps 9"],
    "calibrate rig.toml --touch-up": ["--fitting grips", "--decoder two-site", "--grips open,power"],
    "calibrate rig.toml --decoder two-site": ["--grips open,power", "--fingers index", "--target angle"],
    "calibrate rig.toml --target gesture": ["--fingers index"],
}
# The options that hold in every use of their command. Those for reading are tried above.
ALWAYS = {
    "demo": "--seconds --page --seed",
    "simulate": "--seed --fingers --protocol --with",
    "inspect": "",
    "train": "--output --decoder --target --seed",
    "predict": "--output --backend",
    "evaluate": "--outputs --report --backend",
    "study": "--simulated --decoders --experiments --output --target --outputs --seed --scheduler",
    "decompose": "--output --seed --mains",
    "features": "--output",
    "record": "--output --seconds --cues",
    "export": "--output --check --board --backends --unpack --int8 --dump-script",
    "rehearse": "--output --object --plot",
    "run": "--seconds --standby --backend",
    "calibrate": "--touch-up --yes --from --output --outputs",
    "serve": "--host --port --tls --name --pair --attach",
    "pair": "--wearer --list --revoke",
    "profiles": "--use --roll-back --copy --add --backup --restore --rename --delete",
    "outcomes": "--run --remove --wearer --csv --trajectories",
    "stop": "--open --resume --clean-up",
    "doctor": "--report",
    "servos": "",
    "emulate": "--seconds",
    "bench": "--decoders --seconds --backend",
}


def words_of(*parts):
    return [word.replace("FIXTURES", str(FIXTURES)) for word in " ".join(parts).split()]


@pytest.mark.parametrize("line", REFUSED, ids=range(len(REFUSED)))
def test_an_option_that_a_command_cannot_follow_is_refused(cli, tmp_path, line):
    for option in REFUSED[line]:
        assert option.split()[0] in cli.refused(*words_of(line, option)), option
    assert not list(tmp_path.iterdir())


class AllSaid(BaseException):
    """Spares the command's work. tests/myoedge/test_promises.py sees such commands through."""


@pytest.mark.parametrize("line", IDLE, ids=range(len(IDLE)))
def test_an_option_that_changes_nothing_gets_a_notice(cli, monkeypatch, line):
    unsaid = {option.split()[0] for option in IDLE[line]}

    def say(text):
        unsaid.difference_update(text.split() if "has no effect" in text else ())
        if not unsaid:
            raise AllSaid

    monkeypatch.setattr(progress, "say", say)
    with pytest.raises(AllSaid):
        print(cli.run(*words_of(line, *IDLE[line])), unsaid)


@pytest.mark.parametrize("command", command_line.COMMANDS)
def test_every_option_of_every_command_is_in_the_tables(command):
    (commands,) = (one for one in command_line._parser(command)._actions if isinstance(one, argparse._SubParsersAction))
    offered = {action.option_strings[-1] for action in commands.choices[command]._actions if action.option_strings}
    lines = [*REFUSED.items(), *IDLE.items()]
    tried = [option for line, options in lines if line.split()[0] == command for option in options]
    known = {option.split()[0] for option in [*tried, *READING, *ALWAYS[command].split(), "--help", "--json"]}
    assert offered <= known
