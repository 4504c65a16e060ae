def test_a_type_is_spelt_as_on_the_feed(cli):
    result = cli("warmup", "--detector", "rx", "--dtype", ">u2")
    assert (result.code, result.out[:11]) == (0, "rx, uint16:")


def test_a_type_that_no_feed_has_is_refused(cli):
    result = cli("warmup", "--dtype", "complex64")
    assert result.code == 2 and "'complex64' is not an integer or float type" in result.err
