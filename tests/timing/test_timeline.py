from fractions import Fraction
from itertools import accumulate, pairwise
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pelstream import values
from pelstream.media.read.timestamps import Clock, measure_rate
from pelstream.timing.timeline import ALL_TICKS, Timeline
from pelstream.timing.times import NTSC_RATES

MS = Fraction(1, 1000)
rates = st.sampled_from([*NTSC_RATES[:5], *map(Fraction, (1, 12, 15, 24, 25, 30, 50, 60, 120))])
origins = st.integers(-(10**6), 10**9).map(lambda n: Fraction(n, 90_000))
intervals = st.lists(st.integers(2, 400).map(lambda n: n * MS), min_size=1, max_size=30)


def frames(stamps, time_base=MS):
    return [SimpleNamespace(pts=stamp, time_base=time_base, duration=0) for stamp in stamps]


def outputs(timeline, times, wanted=ALL_TICKS):
    return [
        (tick, k, phase)
        for k, pair in enumerate(pairwise(times))
        for tick, phase in timeline.between(*pair, wanted)
    ]


@given(origins, intervals, rates)
def test_count_order_phases_and_duration(origin, lengths, rate):
    times, timeline = list(accumulate(lengths, initial=origin)), Timeline(origin, 1 / rate)
    made = outputs(timeline, times)
    assert [tick for tick, _, _ in made] == list(range(len(made)))
    assert abs(len(made) / rate - sum(lengths)) < 1 / rate
    for tick, k, phase in made:
        assert 0 <= phase < 1
        assert abs(times[k] + phase * lengths[k] - timeline.time(tick)) <= (MS if phase == 0 else 0)


@given(origins, intervals, rates, st.integers(0, 50))
def test_parts_add_up_to_the_whole(origin, lengths, rate, split):
    times, timeline = list(accumulate(lengths, initial=origin)), Timeline(origin, 1 / rate)
    assert outputs(timeline, times, ALL_TICKS[:split]) + outputs(
        timeline, times, ALL_TICKS[split:]
    ) == outputs(timeline, times)


@given(origins, rates, st.integers(1, 40), st.integers(1, 12))
def test_millisecond_rounding_still_passes_every_original(origin, rate, count, factor):
    placed = list(Clock(rate).place(frames(round((origin + k / rate) * 1000) for k in range(count))))
    made = outputs(
        Timeline(placed[0].time, 1 / (rate * factor)), [*(each.time for each in placed), placed[-1].end]
    )
    assert [(k, phase) for _, k, phase in made] == [
        (k, Fraction(j, factor)) for k in range(count) for j in range(factor)
    ]


def test_no_drift_over_an_hour():
    rate, count = NTSC_RATES[0], 86_400
    *_, before, last = Clock(rate).place(frames(round(k / rate * 1000) for k in range(count)))
    assert list(Timeline(Fraction(0), 1 / (2 * rate)).between(before.time, last.time, ALL_TICKS)) == [
        (2 * count - 4, 0),
        (2 * count - 3, Fraction(1, 2)),
    ]


@given(st.lists(st.none() | st.integers(-5000, 5000) | st.integers(0, 2**40), min_size=1, max_size=40), rates)
def test_any_timestamps_give_a_rising_timeline(stamps, rate):
    given_frames = frames(stamps)
    placed = list(Clock(rate).place(given_frames))
    assert [id(each.item) for each in placed] == [id(frame) for frame in given_frames]
    assert all(0 < b.time - a.time <= 3600 for a, b in pairwise(placed))


@pytest.mark.parametrize(
    ("stamps", "expected", "warning"),
    [
        ([None, None, None], [0, 100, 200], "no timestamps"),
        ([0, 100, None, 300], [0, 100, 200, 300], "missing"),
        ([0, 100, 100, 300], [0, 100, 200, 300], "repeat"),
        ([0, 100, 100, 200, 300], [0, 100, 150, 200, 300], "repeat"),
        ([0, 0, 0, 0], [0, 100, 200, 300], "repeat"),
        ([5000, 5100, 0, 100, 200], [5000, 5100, 5200, 5300, 5400], "jump"),
        ([0, 100, 9000, 300, 400], [0, 100, 200, 300, 400], "out of place"),
        ([0, 100, 10**8, 10**8 + 100], [0, 100, 200, 300], "jump"),
        ([0, 100, 3000, 3100], [0, 100, 3000, 3100], "holding"),
    ],
)
def test_faults_are_repaired_with_one_warning(stamps, expected, warning, caplog):
    assert [each.time * 1000 for each in Clock(Fraction(10)).place(frames(stamps))] == expected
    assert len(caplog.messages) == 1
    assert warning in caplog.text


@given(rates)
def test_the_rate_is_found_from_rounded_times(rate):
    (found, _), rest = measure_rate(iter(frames(round(k / rate * 1000) for k in range(100))), [Fraction(7)])
    assert abs(found - rate) <= (
        0 if rate <= 30 else rate / 999
    )  # a few milliseconds cannot tell 120 from 119.88
    assert len(list(rest)) == 100


def test_rates_and_moments_are_read_exactly():
    assert {values.rate(text, "") for text in ("59.94", "60000/1001", 59.94, 60000 / 1001)} == {
        Fraction(60000, 1001)
    }
    assert [values.rate(text, "") for text in ("23.976", "23.98", "60", "12.5")] == [
        NTSC_RATES[0],
        NTSC_RATES[0],
        60,
        12.5,
    ]
    assert [values.moment(text, "") for text in ("75.5", "1:15.5", "01:01:15.5")] == [75.5, 75.5, 3675.5]
