"""The MATLAB in a case file means what MATLAB makes of it, or is refused with its line."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refeed_adapters.networks.matpower.scanner import ScriptError
from refeed_adapters.networks.matpower.script import evaluate

QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=200)
MEANINGS = [
    ("x = [1 -2]", [[1, -2]]),
    ("x = [1 - 2]", [[-1]]),
    ("x = [1-2 +3]", [[-1, 3]]),
    ("x = [1 -2 * 3, 4]", [[1, -6, 4]]),
    ("x = [(1 -2) 3]", [[-1, 3]]),
    ("a = [5 6]; x = [a (2)]", [[5, 6, 2]]),
    ("a = [5 6]; x = [a(2) -a(1)]", [[6, -5]]),
    ("x = [1 2 ... it's 9\n 3; 4 5 6]", [[1, 2, 3], [4, 5, 6]]),
    ("x = [1 ...\n-2]", [[1, -2]]),
    ("x = [1 2 % it's ]\n\n% 7 7\n 3 4;]", [[1, 2], [3, 4]]),
    ("x = [1 2\n%{\n7 7\n%{\n%}\n8 8\n%}\n3 4]", [[1, 2], [3, 4]]),
    ("x = 1;\n%{ no block\nx = 2;\n%}", [[2]]),
    ("a = [1 2]; x = [a' a']", [[1, 1], [2, 2]]),
    ("a = 'it''s 5% ['; x = 2", [[2]]),
    ("x = [-2^2, 2^-1, 2^3^2, 8/2/2, 1d2, .5e1, 1.]", [[-4, 0.5, 64, 2, 100, 5, 1]]),
    ("x = 1./[2 4]", [[0.5, 0.25]]),
    ("x = [50/3 -12/sqrt(16) Inf]", [[50 / 3, -3, math.inf]]),
    ("x = 1:2+1", [[1, 2, 3]]),
    ("x = [1 2; 3 4]; x(end, :) = x(1, end:-1:1)", [[1, 2], [2, 1]]),
    ("x = [1 2; 3 4]; x(x(:, 1) > 2, 2) = 0", [[1, 2], [3, 0]]),
    ("x = [1 2; 3 4]; x(2) = 9; x = x(:)'", [[1, 9, 2, 4]]),
    ("x = [1 2; 3 4]; x(1, :) = []; x(2, 3) = 7", [[3, 4, 0], [0, 0, 7]]),
    ("x = [1 2]; y = x; y(1) = 9", [[1, 2]]),
    ("x = find([0 1 1] & ~[0 1 0])", [[3]]),
    ("x = 1; if 0, x = 2; end", [[1]]),
    ("x = 1; if 0\n if 1\n x = no(end);\n else\n x = 5;\n end\nelseif x == 1\n x = 3;\nelse\n x = 4;\nend", [[3]]),
    ("x = 1; if 1, x = 2; elseif 1, x = 3; else, x = 4; end", [[2]]),
    ("[~, ~, a, b, c] = idx_bus; x = [a b c]", [[3, 4, 1]]),
    ("[a b c d e f g h i j k l] = idx_brch(); x = l", [[14]]),
]


@pytest.mark.parametrize(("code", "expected"), MEANINGS)
def test_code_has_matlabs_meaning(code, expected):
    assert evaluate(f"{code}\nmpc.x = x;")["x"].tolist() == expected


def test_nothing_after_a_return_counts():
    assert evaluate("function c = one\nc.x = 'a';\nreturn\nc.x = 'b';\nend") == {"x": "a"}


def test_a_version_1_case_returns_its_tables_in_order():
    fields = evaluate("function [s, b, g, br] = old\ns = 1; b = 2; g = 3; br = 4;")

    assert {name: value.item() for name, value in fields.items()} == {"baseMVA": 1, "bus": 2, "gen": 3, "branch": 4}


@pytest.mark.parametrize(
    ("code", "line", "cause"),
    [
        ("x = 1;\nsystem('touch made')", 2, '"system"'),
        ("disp(eval('mpc.bus = 1'))", 1, '"eval"'),
        ("x = 1;\nother_script", 2, '"other_script"'),
        ("x = 1;\nfor k = 1:2\nend", 2, '"for" block'),
        ("if 0\nwhile 1\nend\nend", 2, '"while" block'),
        ("function mpc = a\nmpc.x = sqrt(4);\nfunction y = sqrt(x)\ny = 1;", 3, '"function" block'),
        ("x = [1 2 3\n4 - 5 6]", 2, "this row has 2 cells, and the one in line 1 has 3"),
        ("x = [1 2\n3 4", 1, "never closed"),
        ("x = 1;\n%{\nx = 2;", 2, "never ends"),
        ("if 1\nx = 1;", 1, 'no "end"'),
        ("x = [1 2i]", 1, '"i" is not understood'),
        ("x = 'abc", 1, "does not end"),
        ("x = acos(2)", 1, "no real number"),
        ("x = [1 2] * [1 2]", 1, "matrix algebra"),
        ("x = [1 2]; y = x(3)", 1, "index 3"),
        ("x = zeros(1e6)", 1, "far more numbers"),
        ("x = 1:1e15", 1, "far more numbers"),
        ("x = 1; x(1e6, 1e6) = 1", 1, "far more numbers"),
        ("x = 1;" + "x = [x x];" * 60, 1, "far more numbers"),
        ("x = " + "(" * 100 + "1" + ")" * 100, 1, "nest over"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_understood_is_refused_and_never_skipped(code, line, cause):
    with pytest.raises(ScriptError, match=cause) as refusal:
        evaluate(code)

    assert refusal.value.line == line


@QUICK
@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=3),
    gap=st.sampled_from([" ", "\t", ",", " , ", " ... 1\n "]),
    end=st.sampled_from([";", "\n", ";\n", "; % 1 ]\n", "\n%{\n1\n%}\n"]),
)
def test_a_table_reads_the_same_however_it_is_laid_out(rows, gap, end):
    table = end.join(gap.join(map(repr, row)) for row in rows)

    assert evaluate(f"mpc.bus = [{table}];")["bus"].tolist() == [list(row) for row in rows]


PIECES = [*"()[]{},;:'=-~^*/.% \n012xy", "mpc.x", "end", "if ", "else", "...", "zeros", "find", "1e308", "NaN", "[]"]


@QUICK
@given(sample=st.sampled_from(MEANINGS), at=st.integers(0, 60), pieces=st.lists(st.sampled_from(PIECES), max_size=4))
def test_mangled_code_gives_a_result_or_names_a_line(sample, at, pieces):
    code = f"{sample[0][:at]}{''.join(pieces)}{sample[0][at + 1 :]}\nmpc.x = x;"
    line = 1
    try:
        evaluate(code)
    except ScriptError as error:
        line = error.line

    assert 1 <= line <= code.count("\n") + 1
