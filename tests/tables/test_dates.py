import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from rdim_dist.errors import InputError
from rdim_dist.tables import dates
from rdim_dist.tables.table_file import TableFile

pytestmark = pytest.mark.filterwarnings("error")


def read(*texts):
    table = TableFile("time;q\n" + "".join(f"{text};1\n" for text in texts), "t", ["time"])
    seconds, are_dates = table.numbers_or_dates("time")
    assert are_dates
    return [dates.shown(each) for each in seconds]


FORMS = [
    *("%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M:%S", "%Y:%m:%d %H:%M:%S", "%Y-%m-%d_%H-%M-%S"),
    *("%Y%m%dT%H%M%S", "%Y%m%d %H:%M:%S", "%d.%m.%Y %H.%M.%S", "%d.%m.%y, %H:%M:%S"),
    *("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%m-%d-%Y %H:%M:%S,000", "%d-%b-%y %H:%M:%S"),
    *("%d%b%Y:%H:%M:%S", "%d/%b/%Y:%H:%M:%S", "%a, %d %b %Y %H:%M:%S", "%Y年%m月%d日 %H:%M:%S"),
    *("%A, %B %d, %Y at %I:%M:%S %p", "%G-W%V-%uT%H:%M:%S", "%Y-%b-%d %H:%M:%S"),
]
ZONES = {
    **{"": 0, "Z": 0, " UTC": 0, "+02:00": 2, " -0530": -5.5, " UTC+2": 2, " GMT-03:00": -3},
    **{" CEST": 2, " (PST)": -8, " GMT+0100 (Central European Time)": 1, " Asia/Tokyo": 9},
}


@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(FORMS),
    st.sampled_from(list(ZONES)),
)
def test_a_moment_comes_back_however_it_is_written(moment, form, zone):
    assume((form[-2:], zone) != ("%p", "Z"))
    # The first row shows the order of day and month.
    moments = [datetime.datetime(1999, 12, 25, 13), moment.replace(microsecond=0)]
    shift = datetime.timedelta(hours=ZONES[zone])
    texts = [(each + shift).strftime(form) + zone for each in moments]
    assert read(*texts) == [str(each).removesuffix(" 00:00:00") for each in moments]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read(form):
    assert read(datetime.datetime(2024, 1, 31, 0, 5, 9).strftime(form)) == ["2024-01-31 00:05:09"]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        *((text, "2024-03-01") for text in ("2024-03", "2024/3", "03/2024", "2024M03", "Mar 2024")),
        *((text, "2024-03-01") for text in ("März 2024", "1st of March 2024", "2024-061")),
        ("2024-Q2", "2024-04-01"),
        ("Dec-23|Jan-24|Feb-24", "2024-02-01"),
        *((f"2024-02-29{end}", "2024-03-01") for end in (" 24:00", "T24:00:00Z", " 2400", " 24")),
        ("29.02.2024 24:00 Uhr", "2024-03-01"),
        ("2016-12-31 23:59:60", "2017-01-01"),
        ("2024-01-31 10.30", "2024-01-31 10:30:00"),
        ("Jan 31 2024 12 AM", "2024-01-31"),
        ("Wed Jan 31 10:00:00 CET 2024", "2024-01-31 09:00:00"),
        ("10:30 31.01.2024", "2024-01-31 10:30:00"),
        ("31.01.69", "1969-01-31"),
        ("31.01.68", "2068-01-31"),
    ],
)
def test_months_ends_of_days_and_short_years(texts, expected):
    assert read(*texts.split("|"))[-1] == expected


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ("2024-01-31 12:00 CST", "zone CST"),
        ("2024-10-27 02:30 Europe/Berlin", "clocks change"),
        ("2024-01-31 12:00Z|2024-01-31 13:00", ":3: .*no time zone"),
        ("01/02/2024", "which is the day"),
        ("24-01-29|24-01-30", "year first or last"),
        ("Jan 24|Jan 25", "no year"),
        ("Jan 5 12:00", "no year"),
        ("12:00", "has no date"),
        ("2024-01-31 24:30", "time of day"),
        ("2024-02-30", "no date"),
    ],
)
def test_what_is_unclear_is_refused(texts, cause):
    with pytest.raises(InputError, match=cause):
        read(*texts.split("|"))


@pytest.mark.parametrize("column", ["date", "time"])
def test_date_time_and_zone_may_have_a_column_each(column):
    table = TableFile("date time tz_cd q\n2024-01-31 10:00 EST 1", "t", [column])
    assert dates.shown(table.numbers_or_dates(column)[0][0]) == "2024-01-31 15:00:00"


@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (45322.04167, "2024-01-31 01:00:00"),
        (2024, "2024-01-01"),
        (202402, "2024-02-01"),
        (20240131, "2024-01-31"),
        (202401312400, "2024-02-01"),
        (1706659200000, "2024-01-31"),
    ],
)
def test_numbers_that_stand_for_dates(number, expected):
    assert dates.shown(dates.from_numbers(np.array([number, np.nan]))[0]) == expected


def test_objects_of_pandas():
    assert (
        dates.shown(dates.seconds_of(pd.period_range("2024-02", periods=1, freq="M"))[0])
        == "2024-02-01"
    )
    zoned = pd.Series(pd.to_datetime(["1970-01-01 02:00+02:00", None]))
    np.testing.assert_array_equal(dates.seconds_of(zoned), [0, np.nan])
