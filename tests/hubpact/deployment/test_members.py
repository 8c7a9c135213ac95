"""Members join and leave, and keys change, while the services run."""

import tomllib

import pytest
import tomli_w

from hubpact.deployment import files
from hubpact.deployment.register import Registrar
from hubpact.deployment.rotation import previous_file
from hubpact_core.errors import InputError
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.switchboard import Switchboard
from hubpact_core.wire.keys import KeyPair
from support.rig import PATIENCE, until
from support.village import ALL_THREE, WITHOUT_C, all_end_well, consumer, label, loads


@pytest.fixture
def members(village, cli):
    return lambda verb, *rest: cli("members", verb, village.folder / "coordinator", *rest)


@pytest.fixture
def newcomer(tmp_path):
    """Its data begin on the second day."""
    (tmp_path / "d.csv").write_text(loads({2: 3, 3: 3}))
    (tmp_path / "d.toml").write_text(tomli_w.dumps(consumer("d.csv")))
    return tmp_path / "d.toml"


@pytest.mark.slow
def test_one_hub_joins_and_another_leaves_and_comes_back(village, members, newcomer):
    services = village.go_live(days=4)
    village.turn_of(1)
    assert members("join", "d", "--hub", newcomer, "--out", village.folder / "hub-d")[0] == 0
    assert members("leave", "c", "--on", label(3))[0] == 0
    assert members("leave", "d", "--on", label(4))[0] == 0
    until(lambda: village.status().never_joined == ("d",))
    services["hub-d"] = village.start("hub-d")
    village.turn_of(2)
    assert services["hub-c"].result(PATIENCE) is None
    village.turn_of(3)
    assert members("join", "c")[:2] == (0, f"Hub c is a member from {label(4)} on.\n")
    services["hub-c"] = village.start("hub-c")
    village.turn_of(4)
    all_end_well(services)
    with_d = {"a": -14.4, "b": 4.8, "c": 9.6, "d": 14.4}
    assert village.bills() == [ALL_THREE, with_d, {"a": -9.6, "b": 4.8, "d": 14.4}, ALL_THREE]
    assert not village.statement("d", 1)
    assert not village.statement("c", 3)


def test_a_change_that_cannot_hold_is_refused_and_changes_nothing(village, members, newcomer):
    village.edit("coordinator/service.toml", "format = 1", "# Ours.\nformat = 1")
    village.run(days=1)
    file, out = village.folder / "coordinator/service.toml", village.folder / "hub-d"
    before = file.read_text()
    taken = tomllib.loads(before)["hub_keys"]["a"]
    refusals = {
        "is planned already": ("leave", "c", "--on", label(1)),
        "is no day of the case": ("leave", "c", "--on", "tomorrow"),
        "is none of the members": ("leave", "z"),
        "is a member": ("join", "c"),
        "is or was a member": ("join", "c", "--out", out),
        "without a +": ("join", "d+e", "--out", out),
        "d.csv": ("join", "d", "--out", out, "--hub", newcomer, "--on", label(5)),
        "is the key of hub a too": ("join", "d", "--out", out, "--public-key", taken),
        "is not a key": ("key", "b", "12"),
    }
    for words, command in refusals.items():
        status, _, said = members(*command)
        assert (status, words in said) == (2, True), said
    assert (file.read_text(), out.exists()) == (before, False)
    members("leave", "c", "--on", label(3))
    assert file.read_text().startswith("# Ours.")
    assert label(3) in members("list")[1]


@pytest.mark.parametrize("by_hand", [True, False])
def test_a_revoked_hub_trades_no_more(village, members, by_hand):
    services = village.go_live()
    village.turn_of(1)
    if by_hand:
        village.edit("coordinator/service.toml", "\nc = ", "\n# c = ")
    else:
        members("revoke", "c")
    error = services.pop("hub-c").exception(PATIENCE)
    assert (type(error), p.REVOKED in str(error)) == (InputError, True)
    village.turn_of(2)
    all_end_well(services)
    assert village.read("coordinator", f"{label(2)}/summary.json")["causes"] == {"c": p.REVOKED}
    assert village.bills() == [ALL_THREE, WITHOUT_C]
    assert village.statement("c", 2)["standing"] == "alone"


def test_a_change_made_while_the_coordinator_starts_is_seen(village, members):
    file = files.read(village.folder / "coordinator", files.CoordinatorKeys, {})
    members("leave", "c", "--on", label(2))
    assert Registrar(file, {}, village.out("coordinator"), strict=True)().members.leaves == {"c": 1}


def test_a_key_entered_just_before_listening_is_admitted(village, members, monkeypatch):
    key, bind = village.folder / "hub-c/secret.key", Switchboard._bind
    key.unlink()
    KeyPair.new().save(key)

    def entering(board):
        members("key", "c", KeyPair.load(key).public.hex())
        return bind(board)

    monkeypatch.setattr(Switchboard, "_bind", entering)
    village.run(days=1)
    assert village.bills() == [ALL_THREE]


def test_a_faulty_edit_leaves_the_members_as_they_were(village, caplog):
    services = village.go_live(days=1)
    village.edit("coordinator/service.toml", "[hub_keys]", "[hub_keys")
    until(lambda: "stay as they were" in caplog.text)
    village.turn_of(1)
    all_end_well(services)
    assert village.bills() == [ALL_THREE]


@pytest.mark.slow
def test_every_key_is_rotated_without_a_restart(village, members, cli):
    services = village.go_live()
    village.turn_of(1)
    for party in ("hub-c", "settlement", "coordinator"):
        status, key, _ = cli("keys", "--rotate", village.folder / party)
        assert status == 0
        if party != "coordinator":
            assert "last rotation" in cli("keys", "--rotate", village.folder / party)[2]
            members("key", party.removeprefix("hub-"), key.strip())
        old = previous_file(village.folder / party / "secret.key")
        until(lambda: not old.exists())  # noqa: B023
    village.turn_of(2)
    all_end_well(services)
    (village.out("settlement") / "signing.key").unlink()
    village.run(days=3)
    assert village.bills() == [ALL_THREE] * 3
