import shlex

from hypothesis import given
from hypothesis import strategies as st

from advisor.common.arguments import argument, as_flags


def test_arguments_become_flags():
    message = f"Give {argument('stored', {'ice tank': 50})}, {argument('time_limit_s')} or {argument('unit', 'kw')}."
    assert message == "Give `stored={'ice tank': 50}`, `time_limit_s=...` or `unit='kw'`."
    assert as_flags(message) == 'Give --stored "ice tank=50", --time-limit or --unit kw.'


def test_other_text_stays():
    assert as_flags("the `column` key, and `a=b c`") == "the `column` key, and `a=b c`"


@given(st.text(st.sampled_from("aB 1+'\"`$\\!é(")))
def test_a_flag_can_be_pasted_whatever_its_value(heading):
    assert shlex.split(as_flags(argument("column", heading))) == ["--column", heading]
