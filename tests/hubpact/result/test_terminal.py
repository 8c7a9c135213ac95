"""Progress, the summary, and `hubpact init`."""

import io
import subprocess
import sys
from dataclasses import replace

import pytest

from hubpact import load_case
from hubpact.cli._summary import print_summary
from hubpact.cli.init import init
from hubpact.report import answers
from hubpact.result import Result
from hubpact.terminal import ProgressDisplay
from hubpact_coordinator.agreement import Progress
from hubpact_core.errors import InputError
from hubpact_settlement.result import Progress as SettlementProgress
from support.kit import solve


def show_progress(enabled=True):
    with ProgressDisplay(enabled=enabled) as display:
        display.negotiation(Progress(1, "alone", None, None, 0))
        for number in range(2, 50):
            display.negotiation(Progress(number, "relax", 1000.0, 990.0, 1))
        display.settlement(SettlementProgress("sampled", "asked for", 40, 2000, 300))


def test_a_log_gets_the_news_and_the_last_round_in_plain_lines(capsys):
    show_progress()
    out, err = capsys.readouterr()
    assert out == ""
    assert [" ".join(line.split()) for line in err.split("\n")] == [
        "round 1 alone best plan - bound - gap -",
        "round 2 relax best plan 1,000.00 bound 990.00 gap 1.00%",
        "round 49 relax best plan 1,000.00 bound 990.00 gap 1.00%",
        "settlement: sampled (asked for)",
        "valued 40 of 2,000 coalitions, about 5 min left",
        "",
    ]


def test_a_terminal_sees_every_round_and_keeps_the_same_lines(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    show_progress()
    err = capsys.readouterr().err
    assert "round  30" in err
    assert err.count("\n") == 5


def test_progress_can_be_off(capsys):
    show_progress(enabled=False)
    assert capsys.readouterr() == ("", "")


def test_the_summary_answers_an_owners_questions(result, capsys):
    print_summary(result, "out")
    said = " ".join(capsys.readouterr().out.split())
    for answer in (
        "Saving 100.00 EUR 74.1%",
        "stable? Yes",
        "optimum? Optimal",
        "buyer 85.00 135.00 50.00 37.0% 0.00 85.00",
        "buyer seller 85.00",
        "report.html",
    ):
        assert answer in said


def proven_to(table, bound):
    solved = solve(table, "central")
    agreement = replace(solved.agreement, lower_bound=bound)
    return Result.of(replace(solved, agreement=agreement), {}, {})


def test_the_gap_is_also_told_as_a_share_of_the_saving(pair, capsys):
    # The plan costs 35 and saves 100, so a bound of 28 leaves 7 to gain.
    result = proven_to(pair(), 28)
    assert (result.gap, result.gap_of_saving) == pytest.approx((0.2, 0.07))
    print_summary(result)
    told = "The saving could be at most 7.00% larger."
    assert told in " ".join(capsys.readouterr().out.split())
    assert told in result.to_html()


@pytest.mark.parametrize("lacking", ["saving", "cost alone", "bound"])
def test_no_share_of_the_saving_is_told_where_a_figure_is_lacking(pair, lacking):
    table = pair()
    if lacking == "saving":
        table["hubs"]["seller"]["devices"]["grid"]["buy_price"] = 9
    if lacking == "cost alone":
        del table["hubs"]["buyer"]["devices"]["power"]["shed_cost"]
    result = proven_to(table, float("-inf") if lacking == "bound" else 28)
    assert result.summary["gap_of_saving"] is result.gap_of_saving is None
    assert "saving" not in answers.answers(result.summary)[3].note


def test_names_neither_steer_the_terminal_nor_fail_in_ascii(odd_result, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print_summary(odd_result)
    assert b"\x1b" not in stream.buffer.getvalue()
    assert rb"B\xe4ckerei" in stream.buffer.getvalue()


@pytest.mark.parametrize(
    ("core", "value", "note"),
    [
        ((False, [{"members": ["a", "b"], "gain": 14.6}], 15), "No", "a and b would gain 14.60"),
        ((False, [{"members": ["a", "b"], "gain": 1e-4}], 15), "No", "gain under 0.01 EUR"),
        ((None, [], 3.0), "Not known", "None could gain over 3.00 EUR"),
        ((True, [], 3.0), "Yes", "None could gain over 3.00 EUR"),
    ],
)
def test_stability_is_told_with_no_more_certainty_than_is_known(result, core, value, note):
    verdict = dict(zip(("stable", "blocking", "gain_bound"), core, strict=True))
    answer = answers.answers(result.summary | {"core": verdict})[2]
    assert answer.value == value
    assert note in answer.note


def test_a_gap_is_rounded_up():
    assert [answers.gap_text(gap) for gap in (0.001, 0.00101, 2e-7)] == ["0.10%", "0.11%", "0.001%"]


def test_init_writes_a_case_that_loads(tmp_path):
    init(tmp_path / "new" / "example")
    assert list(load_case(tmp_path / "new/example/case.toml").hubs) == [
        "office",
        "factory",
        "hotel",
    ]


def test_init_writes_nothing_if_one_file_exists(tmp_path):
    (tmp_path / "hotel.toml").write_text("mine")
    with pytest.raises(InputError, match=r"hotel\.toml: exists already"):
        init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match="is not a folder"):
        init(tmp_path / "hotel.toml")


def test_writing_results_imports_no_heavy_library(result, tmp_path):
    result.save(tmp_path)
    script = (
        "import sys; from hubpact import result; saved = result.load_result(sys.argv[1]);"
        "from hubpact.cli._summary import print_summary;"
        "saved.save(sys.argv[1]); print_summary(saved);"
        "sys.exit(str({'pandas', 'scipy', 'plotly', 'pyomo'} & set(sys.modules) or '') or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
