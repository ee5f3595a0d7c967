import io
import sys

import pytest

from advisor.common.errors import Note
from advisor.report.blocks import Column, Table
from advisor.report.terminal import progress
from advisor.report.terminal.console import Terminal, json_text, print_warnings


def test_users_text_is_neither_markup_nor_a_control_sequence(capsys):
    text = "[bold]x[/red] :smile: \x1b[2J"
    Terminal().line(text)
    Terminal().table([Column(text, "left")], [[text]])
    assert capsys.readouterr().out.count("[bold]x[/red] :smile: \\x1b[2J") == 3


@pytest.mark.parametrize("on_screen", [True, False])
def test_a_narrow_window_wraps_prose_and_keeps_figures_whole(capsys, monkeypatch, on_screen):
    monkeypatch.setenv("COLUMNS", "30")
    if on_screen:
        monkeypatch.setenv("FORCE_COLOR", "1")
    figures = ["$1,234,567,890.12", "-$9,876,543.21", "$1,000 to $2,000"]
    Terminal().table([Column("Why", "wrap"), "A", "B", "C"], [["many words " * 30, *figures]])
    out = capsys.readouterr().out
    assert any(all(figure in line for figure in figures) for line in out.splitlines())
    assert out.count("many") == 30


def test_a_stream_without_a_letter_spells_it_out(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    Terminal().line("Café")
    assert stream.buffer.getvalue() == b"Caf\\xe9\n"


def test_warnings_go_once_to_standard_error(capsys):
    print_warnings([Note("a", "mind this"), Note("b", "mind this")])
    assert tuple(capsys.readouterr()) == ("", "warning: mind this\n")


def test_json_refuses_nan():
    with pytest.raises(ValueError, match="JSON"):
        json_text({"total": float("nan")})


def test_a_log_hears_only_of_long_work(capsys, monkeypatch):
    with progress.showing_progress() as report:
        report("quick", 0, 5)
        monkeypatch.setattr(progress, "QUIET_S", 0)
        report("slow", 1, 5)
    assert tuple(capsys.readouterr()) == ("", "slow (1 of 5 done)\n")


def test_a_column_of_unknowns_is_left_out_but_a_negative_figure_is_not():
    table = Table(["a", "b", "c"], [["-", "-$1", ""]], footer=["x", "y", "z"]).without_empty_columns()
    assert (table.columns, table.rows, table.footer) == (["b"], [["-$1"]], ["y"])
