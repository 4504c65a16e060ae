import contextlib
import csv

import numpy as np
import pytest
import spectral.io.envi

from swathsift.sim_sensor.link import LinkModel
from swathsift.stream.wire.items import Tier
from tests.finds import CAMERA, make_find
from tests.simulated_link import Flight

RUN = '=HYPERLINK("x");=1+1}\nbands = 1'


@pytest.fixture
def flight(tmp_path):
    with contextlib.closing(Flight(tmp_path, LinkModel(), None)) as flight:
        flight.post(lambda spool: spool.begin_run(RUN, CAMERA))
        for index, shape in enumerate([(4, 24, 6), None, (2, 24, 3)]):
            flight.add(make_find(index, 9.0 - index, run=RUN, chip_shape=shape))
        flight.deliver()
        yield flight


@pytest.mark.parametrize("end", ["air", "ground"])
def test_chips_open_in_spectral_python(cli, flight, tmp_path, end):
    outcome = cli("export", getattr(flight, end), "--chips", tmp_path / "chips")
    assert outcome.code == 0
    assert "Wrote 2 chips" in outcome.out
    assert "1 more were shed" in outcome.out
    image, chip = spectral.io.envi.open(tmp_path / "chips" / "1.hdr"), make_find(0).chip
    assert np.array_equal(image.open_memmap(interleave="bil"), chip.values)
    assert (image.metadata["x start"], image.metadata["y start"]) == ("40", "10")
    assert tuple(image.bands.centers) == CAMERA.wavelengths_nm


def test_a_damaged_chip_is_skipped_and_named(cli, flight, tmp_path, caplog):
    flight.db.execute("UPDATE items SET data = x'00' WHERE tier = ? AND id = 1", (Tier.CHIP,))
    assert cli("export", flight.ground, "--chips", tmp_path / "chips").code == 0
    assert "Skipped chip 1" in caplog.text
    assert sorted(file.name for file in (tmp_path / "chips").iterdir()) == ["3.bil", "3.hdr"]


def test_a_name_in_the_csv_stays_text(cli, flight, tmp_path):
    assert cli("export", flight.ground, "--csv", tmp_path / "regions.csv").code == 0
    with (tmp_path / "regions.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    expected = {"id": "1", "run": "'" + RUN, "line_max": "12", "score": "9.0", "time_ns": ""}
    assert rows[0].items() >= expected.items()
    assert len(rows) == 3


def test_an_export_needs_a_target_that_is_not_the_store(cli, flight):
    assert cli("export", flight.ground).code == 2
    assert cli("export", flight.ground, "--csv", flight.ground / "store.sqlite").code == 2
