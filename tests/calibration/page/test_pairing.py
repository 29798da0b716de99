import io

import pytest
import segno

from benchmarks.harness.live import rig_text, running
from myoedge.calibration.page import addresses
from myoedge.calibration.page.access import Access
from myoedge.calibration.page.pairings import Address, Pairings, Role
from tests.support.page import client


@pytest.fixture
def pairings(tmp_path):
    return Pairings(tmp_path / "profiles" / "rig.toml.pairings")


def test_guesses_are_limited_and_control_passes_on(pairings):
    now_s, codes = [0.0], pairings.codes()
    access = Access(pairings, clock=lambda: now_s[0])
    assert not any(access.pair("x") for _ in range(4)) and access.pair(codes[Role.WEARER])
    assert access.pair("x") is None and access.pair(codes[Role.CLINICIAN]) is None
    now_s[0] = 31
    token = access.pair(codes[Role.CLINICIAN])
    assert access.role_of(token) == "clinician" and access.controls(token) and not access.controls("other")
    now_s[0] = 40
    assert access.controls("other")
    assert not Access(None).trusts("192.0.2.7:8080", None, "http")


def test_only_the_token_itself_is_known_and_the_files_do_not_hold_it(pairings, tmp_path):
    token = pairings.add(Role.WEARER, "a phone")
    (path,) = tmp_path.rglob("screen-*")
    assert token[7:] not in path.read_text() and path.stat().st_mode & 0o077 == 0
    others = ["", token[:6], token[:-1], f"{token[:6]}.{pairings.screen_of(token).digest}", "../codes.x", "open.x"]
    assert not any(map(Access(pairings).role_of, others))
    path.write_text("[")
    assert pairings.screen_of(token) is None and pairings.screens() == []


def test_a_pairing_outlasts_a_restart_until_it_is_revoked(cli, tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(rig_text({"kind": "emager", "port": "absent"}, {"kind": "ability", "port": "no"}))
    with running(rig, "--port", 0, "--pair", "--attach", command="serve") as process:
        url = process.stdout.readline().split()[1]
        invitation = cli.json("pair", rig)
        assert invitation["address"] == url and invitation["code"] == "".join(process.stdout.readline().split()[2:])
        tablet, phone = client(url, invitation["code"]), client(url, cli.json("pair", rig, "--wearer")["code"])
        assert "Max-Age" in tablet.get("/").headers["set-cookie"]
    segno.make_qr(f"{url}#code={invitation['code']}").terminal(picture := io.StringIO(), compact=True)
    assert picture.getvalue().rstrip() in cli("pair", rig)

    with running(rig, "--port", 0, "--pair", "--attach", command="serve") as process:
        tablet.base_url = phone.base_url = process.stdout.readline().split()[1]
        assert tablet.get("api/state").is_success
        screens = {screen["role"]: screen["id"] for screen in cli.json("pair", rig, "--list")["screens"]}
        assert "No screen" in cli.refused("pair", rig, "--revoke", "*")
        cli("pair", rig, "--revoke", screens["clinician"])
        assert tablet.get("api/state").status_code == 401 and phone.get("api/wearer/state").is_success
        assert tablet.post("api/pair", json={"code": invitation["code"]}).status_code == 401
        assert cli.json("pair", rig, "--revoke", "all") == {"screens": []}


def test_the_address_is_the_boards_own_number_and_not_a_name_that_another_may_have(
    cli, tmp_path, pairings, monkeypatch
):
    (tmp_path / "rig.toml").write_text('model = "m.myo"')
    monkeypatch.setattr(
        addresses, "_interfaces", lambda: {"lo": "127.0.0.1", "eth0": "192.0.2.7", "wlan0": "192.0.2.9"}
    )
    pairings.note_address(Address(named := f"http://{addresses.own_name()}:8080/", True))
    found = cli.json("pair", "rig.toml", "--wearer")
    assert (
        found["address"] == "http://192.0.2.9:8080/wearer"
        and "http://192.0.2.7:8080/wearer" in found["other_addresses"]
    )
    assert addresses.reached_at(named, ("192.0.2.7", 8080)) == "http://192.0.2.7:8080/"
    assert Access(pairings).trusts("192.0.2.9:8080", None, "http")
    assert addresses.current("https://hand.clinic.example:8080/") == ["https://hand.clinic.example:8080/"]


def test_the_kernel_tells_the_loopback_address():
    assert "127.0.0.1" in addresses._interfaces().values()
