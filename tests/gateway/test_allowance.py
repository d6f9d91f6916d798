"""A limit on rate holds over any second."""

from gateway.live.allowance import Allowances

MILLISECOND = 10**6


def test_a_burst_across_the_turn_of_a_second_gets_one_allowance():
    allowances = Allowances(3)
    times = [900, 950, 999, 1001, 1050, 1899, 1900, 1901, 1950]
    assert [time for time in times if allowances.take(1, time * MILLISECOND)] == [900, 950, 999, 1900, 1950]
    assert allowances.take(2, 1950 * MILLISECOND)


def test_a_steady_sender_at_the_limit_is_never_refused():
    allowances = Allowances(1000)
    assert all(allowances.take(1, time * MILLISECOND) for time in range(10_000))
    assert not allowances.take(1, 9_999 * MILLISECOND)
