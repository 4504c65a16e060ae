import signal

import pytest

from swathsift.stream.cli.signals import stop_signals


@pytest.mark.parametrize(("inherited", "stops"), [(signal.SIG_DFL, True), (signal.SIG_IGN, False)])
def test_a_hangup_is_a_clean_stop_except_under_nohup(inherited, stops):
    earlier = signal.signal(signal.SIGHUP, inherited)
    try:
        with stop_signals() as stop:
            assert signal.getsignal(signal.SIGHUP) != signal.SIG_DFL
            signal.raise_signal(signal.SIGHUP)
        assert (stop.is_set(), signal.getsignal(signal.SIGHUP)) == (stops, inherited)
    finally:
        signal.signal(signal.SIGHUP, earlier)
