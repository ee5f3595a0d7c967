from datetime import date

import pytest

from advisor.analysis.dates import Exit, contract_exit
from advisor.tariff.eligibility import Term

RENEWING = Term(years=3, renews_yearly=True, notice_days=30)


@pytest.mark.parametrize(
    ("term", "start", "wanted", "earliest", "notice_by"),
    [
        (RENEWING, "2018-03-01", None, "2021-03-01", "2021-01-30"),
        (RENEWING, "2018-03-01", "2020-03-01", "2021-03-01", "2021-01-30"),  # still inside the three years
        (RENEWING, "2018-03-01", "2021-03-01", "2021-03-01", "2021-01-30"),
        (RENEWING, "2018-03-01", "2021-03-02", "2022-03-01", "2022-01-30"),  # it has just renewed
        (RENEWING, "2015-01-15", None, "2021-01-15", "2020-12-16"),  # notice for 2020-01-15 was due on 2019-12-16
        (RENEWING, "2016-02-29", None, "2020-02-29", "2020-01-30"),
        (Term(years=5), "2018-03-01", None, "2023-03-01", None),
        (Term(years=1), "2010-03-01", None, "2020-01-01", None),  # long over, so at once
        (Term(years=1), "2010-03-01", "2020-06-01", "2020-06-01", None),
    ],
)
def test_the_way_out_of_a_contract(term, start, wanted, earliest, notice_by):
    start, wanted, earliest, notice_by = (
        day and date.fromisoformat(day) for day in (start, wanted, earliest, notice_by)
    )
    assert contract_exit(term, start, wanted, data_end=date(2020, 1, 1)) == Exit(earliest, notice_by)
