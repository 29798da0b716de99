"""Moving records between boards."""

import datetime
import io
import json
import shutil
import tarfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.calibration import adjusting, backup, restoring, roster
from myoedge.calibration.records import archive
from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from myoedge.edge.wearer.usage import Day
from tests.support import dates, spoil
from tests.support.board import Board, model


def filled(folder):
    board = Board(folder)
    board.count(board.fit("Berta", 5)[:8], 9)
    board.fit("Anna", 3), board.fit("Anna", 4)
    board.profiles.adjust(adjusting.slider("speed", 0.5)), board.profiles.adjust(adjusting.slider("gain", 2, "ring"))
    board.count(board.wearer.code, 7)
    return board


@pytest.fixture
def old(tmp_path):
    return filled(tmp_path / "old")


@pytest.fixture
def new(tmp_path):
    return Board(tmp_path / "new")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return backed_up(filled(tmp_path_factory.mktemp("old")))


def backed_up(board):
    file = io.BytesIO()
    assert backup.write(board.profiles, file) == []
    return file.getvalue()


def restore(board, data):
    return restoring.restore(board.profiles, board.setup.tuning, io.BytesIO(data), "b.tar")


def members_of(data):
    with tarfile.open(fileobj=io.BytesIO(data)) as found:
        return {item.name: found.extractfile(item).read() for item in found}


def packed(members, *items):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as made:
        for name, data in members.items():
            (item := tarfile.TarInfo(name)).size = len(data)
            made.addfile(item, io.BytesIO(data))
        for item in items:
            made.addfile(item)
    return file.getvalue()


def signed(members):
    active = json.loads(members.pop("backup.json"))["active"]
    archive.write(file := io.BytesIO(), members, archive.Manifest(active=active))
    return file.getvalue()


def rows(board):
    return {name: sorted(map(repr, one.read())) for name, one in board.profiles.totals.of_every_rig()}


def test_a_new_board_gets_everything_and_a_second_restore_adds_nothing(old, new, cli):
    cli("profiles", old.rig, "--backup", "b.tar")
    assert "exists" in cli.refused("profiles", old.rig, "--backup", "b.tar")
    listed = cli.json("profiles", new.rig, "--restore", "b.tar")
    assert len(listed.pop("restored")["added"]) == 3 and listed == cli.json("profiles", old.rig)
    assert modelfile.describe(new.profiles.active_model()) == modelfile.describe(old.profiles.active_model())
    assert modelfile.has_same_members(new.model_path, old.model_path) and rows(new) == rows(old)
    assert (new.profiles.active_model().speed, len(new.profiles.recordings(listed["active"]))) == (0.5, 1)
    before = new.files()
    assert cli.json("profiles", new.rig, "--restore", "b.tar")["restored"]["already_here"] == 3
    assert new.files() == before
    new.profiles.roll_back()
    assert new.mark == 3


def test_one_wearers_backup_holds_nothing_of_another(old, new, cli, tmp_path):
    cli("profiles", old.rig, "--backup", "b.tar", "--wearer", "Berta")
    data = (tmp_path / "b.tar").read_bytes()
    assert b"Anna" not in data and old.wearer.code.encode() not in data
    assert restore(new, data).wearers == ["Berta"] and new.mark is None
    assert "no wearer" in cli.refused("profiles", old.rig, "--backup", "c.tar", "--wearer", "Carla")


def test_a_restore_changes_nothing_that_the_board_has_and_says_what_differs(old, new):
    data = backed_up(old)
    (
        old.profiles.adjust(adjusting.slider("speed", 0.9)),
        old.count(old.wearer.code, 1),
        roster.rename(old.profiles, old.wearer, "Anne"),
    )
    before = rows(old)
    words = restore(old, data).words
    assert "differs and stays" in words and "is called Anne" in words and "keeps the calibration" in words
    assert old.profiles.active_model().speed == 0.9 and rows(old) == before
    assert old.profiles.model(old.profiles.identities()[-1]).speed == 0.5 and not restore(old, data).added

    new.fit("anna", 8)
    assert "now Anna (2)" in restore(new, data).words and (new.mark, new.wearer.name) == (8, "anna")


def test_a_restore_leaves_the_hand_of_a_wearer_who_waits_for_their_first_calibration(new, whole):
    roster.choose(new.profiles, Wearer("", "Carla"))
    assert restore(new, whole).active is None and (new.mark, new.wearer.name) == (None, "Carla")


def test_a_model_that_was_copied_by_hand_is_backed_up_with_its_totals(old, new):
    modelfile.save(model(7), old.model_path)
    old.count("", 60)
    restore(new, backed_up(old))
    assert new.mark == 7 and [
        day.grasps for day in new.profiles.totals.usage.read() if day.wearer == new.wearer.code
    ] == [60]


def test_a_copy_has_the_settings_in_its_model_and_is_taken_back_as_an_earlier_releases_is(old, cli, tmp_path):
    identity = cli.json("profiles", old.rig)["active"]
    cli("profiles", old.rig, "--copy", identity, "copy")
    copied = modelfile.load(tmp_path / "copy/model.myo")
    assert (copied.speed, copied.outputs[2].gain) == (0.5, 2)
    archive.write(todays := io.BytesIO(), backup.copy_of(old.profiles, identity), None)
    with open(shutil.make_archive("earlier", "tar", old.profiles.folder, identity), "rb") as earlier:
        for number, data in enumerate((todays.getvalue(), earlier.read())):
            board = Board(tmp_path / str(number))
            assert restore(board, data).wearers == ["Anna"] and board.profiles.model(identity).speed == 0.5
            assert restore(old, data).already_here == 1


def test_a_damaged_profile_is_left_out_in_words_and_a_backup_mends_one(old, new, whole):
    good = backed_up(old)
    (old.profiles.path(old.profiles.identities()[0]) / "model.myo").write_bytes(b"junk")
    restored = restore(new, backed_up(old))
    assert len(restored.added) == 2 and "is left out" in restored.words
    assert len(restore(old, good).added) == 1


def test_native_code_does_not_come_in_with_a_backup(old, new):
    native = model(6)
    native.stages[1].blobs["treelite"] = b"\x7fELF"
    old.profiles.accept(old.wearer, native, "from the desktop")
    assert "lost its exported parts" in restore(new, data := backed_up(old)).words and new.mark == 6
    assert not any(b"\x7fELF" in content for content in new.files().values()) and not restore(new, data).added


def link(name, kind):
    item = tarfile.TarInfo(name)
    item.type, item.linkname = kind, "../rig.toml"
    return item


SPOILT = {
    "a path that climbs": lambda m: packed(m | {"../rig.toml": b"x"}),
    "an absolute path": lambda m: packed(m | {"/totals.json": b"x"}),
    "a Stop or a pairing": lambda m: signed(m | {"rig.toml.pairings/codes.json": b"x"}),
    "a link": lambda m: packed(m, link("0a1b2c3d-0001/model.myo", tarfile.SYMTYPE)),
    "a hard link": lambda m: packed(m, link("0a1b2c3d-0001/model.myo", tarfile.LNKTYPE)),
    "a member twice": lambda m: packed(m, tarfile.TarInfo("totals.json")),
    "a missing member": lambda m: packed(dict(list(m.items())[:-1])),
    "a changed member": lambda m: packed(m | {"totals.json": m["totals.json"].replace(b"70", b"71")}),
    "no list of contents": lambda m: packed(dict(list(m.items())[1:])),
    "half of the file": lambda m: packed(m)[:30_000],
    "nothing": lambda m: b"",
    "an empty archive": lambda m: packed({}),
    "a huge header": lambda m: packed({"x" * 3_000_000: b""}),
    "impossible totals": lambda m: signed(
        m | {"totals.json": m["totals.json"].replace(b"100.0", b"NaN").replace(b" 100,", b" NaN,")}
    ),
    "a newer format": lambda m: packed({"backup.json": b'{"format": "myoedge-backup", "version": 2}', "new": b""}),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_spoilt_backup_is_refused_and_leaves_no_trace(new, whole, how):
    before = new.files()
    with pytest.raises(InputError, match="newer" if "newer" in how else r"b\.tar (is|has) damaged"):
        restore(new, SPOILT[how](members_of(whole)))
    assert new.files() == before


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 5000), ("MAX_MEMBERS", 10), ("SPARE_BYTES", 10**18)])
def test_the_limits(new, whole, monkeypatch, limit, value):
    monkeypatch.setattr(archive, limit, value)
    with pytest.raises(InputError, match=r"may have|does not fit"):
        restore(new, whole)
    assert not new.profiles.history()


@pytest.mark.lengthy
@given(data=st.data())
def test_any_spoilt_record_in_a_backup_is_refused_or_leaves_a_board_that_works(tmp_path_factory, whole, data):
    members = members_of(whole)
    name = data.draw(st.sampled_from([name for name in members if name.endswith(".json")][1:]))
    spoil(document := json.loads(members[name]), data)
    board = Board(tmp_path_factory.mktemp("new"))
    try:
        restore(board, signed(members | {name: json.dumps(document).encode()}))
    except InputError:
        assert not board.profiles.history()
    assert all(board.profiles.model(profile.id) for profile in board.profiles.history()) and board.fit("Anna", 6)


def test_a_restore_neither_pushes_out_nor_doubles_what_was_counted_under_a_guessed_date(old, new):
    code, usage = old.wearer.code, new.profiles.totals.usage
    old.profiles.totals.usage.add(
        *(Day(str(datetime.date(2026, 6, 1) + datetime.timedelta(n)), code) for n in range(90))
    )
    new.profiles.calendar.host = host = dates.Board("2026-02-01", is_online=False)
    new.profiles.wearers.store(old.wearer)
    usage.add(own := usage.stamped(Day("", code, 100, grasps=50)))
    assert "not kept" in restore(new, backed_up(old)).words and own in usage.read()
    data = backed_up(new)
    new.profiles.calendar.learn(dates.epoch_s("2026-10-01"), 0)
    new.profiles.totals.fix_dates()
    for _ in range(2):
        assert restore(new, data).rows == 0 and usage.read()[-1].grasps == 50
        host.switch_on()


def test_a_restore_mends_a_recording_and_takes_no_number_that_would_be_the_last(old, new):
    data, identity = backed_up(old), old.profiles.identities()[0]
    (old.profiles.path(identity) / "recordings/step-01.npz").write_bytes(b"junk")
    assert "is the backup's now" in restore(old, data).words and old.profiles.recordings(identity)
    copy = backup.copy_of(old.profiles, identity)
    archive.write(
        file := io.BytesIO(), {name.replace("-0001/", "-999999999/"): one for name, one in copy.items()}, None
    )
    assert restore(new, file.getvalue()).added == [identity] and new.fit("Carla", 3)
