"""The files shown in the manual work as it says."""

import re

from advisor.billing.bill import bill_load
from advisor.tariff.books import read_riders, read_tariff
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.billing.support import amounts
from tests.support import ROOT, make_load

TEXTS = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "tariff-files.md").read_text(), re.DOTALL)


def test_the_shorter_examples_are_valid(tmp_path):
    names = []
    for text in TEXTS[1:-1]:
        (tmp_path / "tariff.toml").write_text(text)
        names.append(read_tariff(tmp_path / "tariff.toml").name)
    assert names == ["Net metering", "Index", "Critical and coincident peaks"]


def test_the_example_tariff_and_riders(tmp_path):
    (tmp_path / "tariff.toml").write_text(TEXTS[0])
    (tmp_path / "riders.toml").write_text(TEXTS[-1])
    load = make_load("2027-01-01", "2027-02-01", 20, timezone="America/Chicago")
    month = bill_load(load, Contract(read_tariff(tmp_path / "tariff.toml")), billing_cycles(load)).months[0]
    assert amounts(month) == [75, 710, 283.04, 237.50]  # 10,000 x 7.1 and 4,880 x 5.8 cents; 25 kW x 9.50
    assert [rider.code for rider in read_riders(tmp_path / "riders.toml").riders] == ["ECCR", "FCR"]
