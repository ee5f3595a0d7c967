"""Each 2026 schedule, worked by hand.

July 2026 has 744 hours and, less Friday the 3rd, 22 working days: 110 hours on-peak, 88 shoulder, and 248 at night.
"""

import pytest

from advisor.tariff.history import PeakHistory
from tests.billing.support import amounts, bill, d, month_of, paper
from tests.support import make_load

JULY = ("2026-07-01", "2026-08-01")
JANUARY = ("2027-01-01", "2027-02-01")
BASE = ("fixed", "energy", "demand", "reactive")


def month(schedule, dates, kw, at=None, kvar=None, **account):
    return bill(schedule, make_load(*dates, kw, kvar, at), riders=True, **account).months[0]


def test_the_illustration_of_the_riders_to_within_a_cent():
    # The illustration rounds the energy charge once, to 3,069.07. Rounded by line it is 3,069.08, so base and total
    # are a cent above its 3,223.61 and 5,563.78. Every rider is the same to the cent.
    july = paper("PLM-19", "2026-07", 45_000, 100, riders=True)
    assert amounts(july, *BASE) == [154.54, 466.84, 997.65, 1_228.81, 316.28, 59.50, 0]
    assert amounts(july, "rider", "fuel", "fee") == [419.73, 40.86, 1_713.11, 166.47]
    assert (july.base, july.total) == (d("3223.62"), d("5563.79"))
    assert float(july.unrounded_total) == pytest.approx(5_563.78, abs=0.01)


def test_gs_has_25_free_kwh_but_fuel_on_all():
    # 2,000 x 14.1726 cents; 2,025 x 3.8561 cents.
    january = paper("GS-18", "2027-01", 2_025, 10, 50, riders=True)
    assert (amounts(january, *BASE), amounts(january, "fuel")) == ([36, 0, 283.45], [78.09])


def test_pls():
    # 60 kW: bands of 12,000 kWh. 2,975 x 16.2408, 7,000 x 15.2873, 2,000 x 13.2990, then 1.6384, 1.2415, 1.0803 cents.
    july = paper("PLS-19", "2026-07", 40_000, 60, 50)
    assert amounts(july) == [38, 0, 483.16, 1_070.11, 265.98, 196.61, 148.98, 43.21]


def test_plm_in_its_last_block_and_band():
    # 1,100 kW: bands of 220,000 kWh. 190,000 x 12.2881, 20,000 x 9.5328, then 1.5814, 1.1899, 1.0347 cents.
    july = paper("PLM-19", "2026-07", 700_000, 1_100)
    assert amounts(july, "energy")[2:] == [23_347.39, 1_906.56, 3_479.08, 2_617.78, 413.88]


def test_pll():
    # 1,200 kW: bands of 240,000 kWh. 3,000 x 19.2595, 7,000 x 17.4665, 190,000 x 14.8974, 40,000 x 11.4855, then
    # 1.9780, 1.4913, 1.1193 cents; (500 - 400) kVAR x 0.43.
    july = paper("PLL-19", "2026-07", 800_000, 1_200, 500)
    assert amounts(july) == [260.28, 577.79, 1_222.66, 28_305.06, 4_594.20, 4_747.20, 3_579.12, 895.44, 43]


@pytest.mark.parametrize(("schedule", "floor_kw"), [("PLS-19", 5), ("PLM-19", 30), ("PLL-19", 500)])
def test_power_and_light_billing_demand(schedule, floor_kw):
    assert paper(schedule, "2026-07", 100, 1).billing_kw == floor_kw
    assert paper(schedule, "2027-01", 100, 1_000).billing_kw == 600
    assert paper(schedule, "2027-01", 100, 1_000, history=PeakHistory({month_of("2026-08"): 800})).billing_kw == 760
    assert paper(schedule, "2026-07", 100, 1, contract_capacity_kw=1_400).billing_kw == 700
    assert paper(schedule, "2026-07", 100, 1, contract_minimum_kw=650).billing_kw == 650


@pytest.mark.parametrize(
    ("schedule", "minimum", "basic"),
    [
        ("PLS-19", "6815.30", "38"),  # 38 + 11.89 x 570
        ("PLM-19", "6695.54", "154.54"),  # 154.54 + 11.40 x 570 + 43 of kVAR
        ("PLL-19", "8619.28", "260.28"),  # 260.28 + 13.86 x 600 + 43 of kVAR
    ],
)
def test_power_and_light_minimums(schedule, minimum, basic):
    assert paper(schedule, "2026-07", 100, 600, 300).base == d(minimum)
    assert paper(schedule, "2026-07", 0, 600, outdoor_lighting=True).base == d(basic)


def test_eo():
    # 2,200 x 25.0210 and 12,680 x 11.8127 cents. In winter 1,500 x 11.8127 and 13,380 x 4.5298.
    assert amounts(month("TOU-EO-18", JULY, 20, kvar=50), *BASE) == [96, 550.46, 1_497.85]
    assert amounts(month("TOU-EO-18", JANUARY, 20), *BASE) == [96, 177.19, 606.09]
    # The minimum: 10 x 7.42, 10 x 14.57, 50 x 44.07.
    assert amounts(month("TOU-EO-18", JULY, 0, {"2026-07-05 02:00": 100}), *BASE) == [96, 0, 74.20, 145.70, 2_203.50]


def test_gsd():
    # 11,000 x 16.8818, 8,800 x 9.3547, 54,700 x 3.5367 cents; 100 x 23.40; 200 x 7.84; (150 - 100) x 0.43.
    # The spike is on the day when Independence Day is observed.
    july = month("TOU-GSD-18", JULY, 100, {"2026-07-03 15:00": 300}, 150)
    assert amounts(july, *BASE) == [196.23, 1_857.00, 823.21, 1_934.57, 2_340, 1_568, 21.50]
    assert amounts(july, "fuel") == [574.96, 2_377.50]  # 11,000 x 5.2269; with the shoulder, 63,500 x 3.7441
    assert amounts(month("TOU-GSD-18", JANUARY, 100), *BASE) == [196.23, 2_631.30, 784, 0]


def test_hlf():
    # 66,000 x 17.7955 and 380,400 x 5.1194 cents; (300 - 200) x 0.43.
    assert amounts(month("TOU-HLF-17", JULY, 600, kvar=300), *BASE) == [230.79, 11_745.03, 19_474.20, 43]


def test_evc():
    # 11,000 x 24.8087 and 63,400 x 6.2008 cents; 100 x 5.34.
    assert amounts(month("TOU-EVC-5", JULY, 100), *BASE) == [154.48, 2_728.96, 3_931.31, 534, 0]


def test_fd():
    # 11,000 x 30.6452, 38,600 x 6.9099 and 24,800 x 1.4757 cents.
    assert amounts(month("TOU-FD-15", JULY, 100), *BASE) == [123.02, 3_370.97, 2_667.22, 365.97, 0]


@pytest.mark.parametrize(
    ("schedule", "dates", "by_voltage"),
    [
        ("PLL-19", JULY, [[3.8069], [3.7387], [3.7126]]),
        ("PLS-19", JANUARY, [[3.8561], [3.7871], [3.7607]]),
        ("TOU-EO-18", JULY, [[5.2269, 3.7441], [5.1334, 3.6771], [5.0975, 3.6514]]),
        ("TOU-HLF-17", JANUARY, [[3.7441], [3.6771], [3.6514]]),
        ("TOU-EVC-5", JULY, [[5.2269, 3.7441], [5.1334, 3.6771], [5.0975, 3.6514]]),
        ("TOU-FD-15", JULY, [[5.2269, 3.4747, 3.8690], [5.1334, 3.4125, 3.7997], [5.0975, 3.3887, 3.7732]]),
    ],
)
def test_fuel_differs_by_schedule_period_and_voltage(schedule, dates, by_voltage):
    for voltage, cents in zip(("secondary", "primary", "transmission"), by_voltage, strict=True):
        lines = [line for line in month(schedule, dates, 10, voltage=voltage).lines if line.kind == "fuel"]
        assert [float(line.price * 100) for line in lines] == cents
        assert sum(line.quantity for line in lines) == 7_440


def test_an_industrial_site_outside_a_city():
    # 13.0205% of 36, then 1.1995% of 40.69.
    idle = paper("GS-18", "2026-07", 0, 0, riders=True, customer_class="industrial", inside_city=False)
    assert amounts(idle, "rider", "fee") == [4.69, 0.49]
