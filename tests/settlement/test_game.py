import json

import numpy as np
import pytest

from hubpact.cli.game import game
from hubpact_core.errors import InputError
from hubpact_settlement.game import Game, solve_game
from hubpact_settlement.rules.coalitions import membership

# Akbari et al., Table 6, case 3.
AKBARI = """coalition,cost
1,1927.5
2,2205.6
3,1987.1
1+2,4079.7
1+3,3788.2
2+3,4030.1
1+2+3,5934.5
"""


@pytest.fixture
def play(tmp_path, capsys):
    def play(text, as_json=True):
        (tmp_path / "game.csv").write_text(text)
        game(tmp_path / "game.csv", as_json=as_json)
        printed = capsys.readouterr().out
        return json.loads(printed) if as_json else printed

    return play


@pytest.mark.outside
def test_every_published_answer(shared, play):
    for entry in json.loads((shared / "outside/games.json").read_text()):
        rows = [f"{key.replace(',', '+')},{value}" for key, value in entry["values"].items()]
        answer = play("\n".join([f"coalition,{entry['kind']}", *rows]))
        for rule, published in entry["published"].items():
            shares = [answer[rule][player] for player in entry["players"]]
            assert shares == pytest.approx(published, abs=entry["tolerance"]), entry["name"]


def test_akbaris_table_6(play):
    answer = play(AKBARI)
    assert list(answer["shapley"].values()) == pytest.approx([1889.8, 2149.8, 1894.8], abs=0.06)
    assert answer["core"]["stable"] is False and answer["core"]["empty"] is False
    assert answer["core"]["blocking"] == [
        {"members": ["2", "3"], "gain": pytest.approx(14.6, abs=0.06)}
    ]
    assert answer["stability"]["nucleolus"]["stable"] is True
    assert "shapley: not stable: 2+3 would gain 14.57" in play(AKBARI, as_json=False)


def test_a_majority_game_has_an_empty_core(play):
    text = "coalition,profit\na,0\nb,0\nc,0\nb + a,3\na+c,3\nb+c,3\na+b+c,3\n"
    answer = play(text)
    assert answer["core"]["empty"] is True and answer["core"]["least_gain"] == pytest.approx(1)
    assert answer["least-core"] == pytest.approx(dict.fromkeys("abc", 1))
    assert "The core is empty" in play(text, as_json=False)


def test_clearing_prices_and_a_european_file(play):
    answer = play("coalition;cost;at_clearing_prices\na;4,5;4\nb;6;5\na+b;8;\n")
    assert answer["clearing-prices"] == {"a": 3.5, "b": 4.5}
    assert answer["nash"] == {"a": 3.25, "b": 4.75}


def test_one_player_and_a_game_not_worth_playing(play):
    assert play("coalition,cost\nonly,5\n")["nucleolus"] == {"only": 5}
    answer = play("coalition,cost\na,1\nb,1\na+b,4\n")
    assert answer["nucleolus"] is None and answer["prenucleolus"] == {"a": 2, "b": 2}
    assert "no nucleolus" in answer["notes"][0]


def test_all_faults_of_a_table_are_listed(play):
    with pytest.raises(InputError) as caught:
        play("coalition,cost\na,1\nb,x\nc,1\na+a,2\na+b,2\nb+a,3\na+b+c,2\n")
    for part in ("row 3", "repeated name", "another cost in row 6", "missing: a+c, b+c"):
        assert part in str(caught.value)
    with pytest.raises(InputError, match="neither"):
        play("coalition,value\na,1\n")


@pytest.mark.parametrize("seed", range(6))
def test_no_allocation_near_the_prenucleolus_has_smaller_gains(seed):
    # Small whole numbers make many ties, where a careless sequence of LPs goes wrong.
    random, rows = np.random.default_rng(seed), membership(5)
    costs = np.append(0.0, random.integers(1, 6, 31))
    found = solve_game(Game(tuple("abcde"), costs))
    bills = np.array(list(found.allocations["prenucleolus"].values()))

    def gains(bills):
        return sorted((rows @ bills - costs)[1:-1].round(7), reverse=True)

    for move in random.integers(-2, 3, (500, 5)):
        assert gains(bills) <= gains(bills + 0.01 * (move - move.mean()))
    least = np.array(list(found.allocations["least-core"].values()))
    assert gains(least)[0] == pytest.approx(found.least_gain, abs=1e-6)


def test_a_total_row_is_no_coalition_unless_a_player_has_that_name(play):
    assert play("coalition,cost\na,2\nb,4\na+b,4\nTotal,10\n")["shapley"] == {"a": 1, "b": 3}
    assert play("coalition,cost\na+Total,4\na,2\nTotal,4\n")["shapley"] == {"a": 1, "Total": 3}


def test_a_table_pasted_with_its_markdown_fence(play):
    assert play("```csv\ncoalition,cost\na,2\nb,4\na+b,4\n```\n")["shapley"] == {"a": 1, "b": 3}
