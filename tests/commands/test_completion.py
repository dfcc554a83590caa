"""Completion, asked for as bash asks for it."""

import pytest


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("mo", ["mortality"]),
        ("params j", ["join"]),
        ("fit x.csv --mo", ["--model"]),
        ("fit x.csv --model two", ["two-cycle", "two-cycle-temperature"]),
        ("fit x.csv --compare gompertz,log", ["gompertz,logistic", "gompertz,log-linear"]),
        ("age --params so", ["sockeye", "sole.yaml"]),
        ("food-ratio --params j", ["japanese-anchovy"]),
        ("popmatrix anchovy-", ["anchovy-balanced", "anchovy-printed"]),
        ("reproduce b", ["butler-1993"]),
    ],
)
def test_a_word_is_completed(gompertz, write, monkeypatch, line, offered):
    write("", "sole.yaml")
    monkeypatch.setenv("_GOMPERTZ_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"gompertz {line}")
    monkeypatch.setenv("COMP_CWORD", str(len(line.split())))
    assert gompertz("").out.split() == offered
