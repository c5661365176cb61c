import hashlib
from functools import partial
from http.server import SimpleHTTPRequestHandler

import pytest

from robustgev import datasets


@pytest.mark.archive
def test_archive_tables():
    flows = datasets.uk_peak_flows()
    assert flows.columns.tolist() == ["station", "water_year", "date", "flow", "rejected"]
    assert flows.station.nunique() == 921
    assert (flows.date.dt.year - flows.water_year).isin([0, 1]).all()
    assert datasets.uk_catchments().index.isin(flows.station).sum() == 894


def test_a_folder_without_the_right_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("ROBUSTGEV_DATA", str(tmp_path))
    with pytest.raises(datasets.DataUnavailableError, match="lacks NRFA_flow_dataset.Rdata"):
        datasets.uk_peak_flows()
    (tmp_path / "NRFA_flow_dataset.Rdata").write_text("something else")
    with pytest.raises(ValueError, match="SHA-256 differs"):
        datasets.uk_peak_flows()


def test_a_download_is_retried_checked_and_cached(tmp_path, monkeypatch, serve):
    (tmp_path / "served").mkdir()
    for name, content in (("good", b"flows"), ("bad", b"a log-in page")):
        (tmp_path / "served" / name).write_bytes(content)
        monkeypatch.setitem(datasets._SOURCES, name, ("served", hashlib.sha256(b"flows").hexdigest()))
    failures = [503, 429]

    class Unsteady(SimpleHTTPRequestHandler):
        def do_GET(self):
            self.send_error(failures.pop()) if failures else super().do_GET()

    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(datasets, "_HOST", serve(partial(Unsteady, directory=tmp_path)))
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
    monkeypatch.delenv("ROBUSTGEV_DATA", raising=False)
    datasets._locate("good")
    (tmp_path / "served/good").unlink()
    assert datasets._locate("good").read_bytes() == b"flows"
    with pytest.raises(datasets.DataUnavailableError, match="could not download"):
        datasets._locate("bad")


@pytest.mark.archive
def test_other_networks():
    us, australia = datasets.us_peak_flows(), datasets.australian_peak_flows()
    rain, heat = datasets.swiss_rainfall(), datasets.us_temperatures()
    for table, stations in ((us, 702), (australia, 1094), (rain, 79), (heat, 424)):
        assert table.station.nunique() == stations
        assert not table.duplicated(["station", "year"]).any()
        assert set(table.attrs) == {"units", "credit"}
    gila = us.query("station == '09430500'")
    assert (len(gila), gila.flow.max(), round(gila.latitude.iloc[0])) == (72, 23_400, 33)
    assert australia.station[0] == "002101"
    assert (rain.year.min(), rain.year.max(), len(rain)) == (1962, 2008, 47 * 79)
    assert heat.longitude.between(-125, -66).all()
    assert heat.summer_maximum.min() > heat.winter_minimum.max()
