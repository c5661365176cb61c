"""The UK peak flows that Huet and Prosdocimi studied.

Data from the UK National River Flow Archive. They may not be redistributed, so they are downloaded
on first use, checked against their hashes, and cached. If the environment variable
``ROBUSTGEV_DATA`` names a folder, the files are read from there and nothing is downloaded.
"""

import hashlib
import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

__all__ = ["DataUnavailableError", "uk_catchments", "uk_peak_flows"]

_FLOWS, _CATCHMENTS = "NRFA_flow_dataset.Rdata", "PeakFlowData.rda"
_SOURCES = {
    _FLOWS: (
        "HuetNathan/robustGEV/ea1c446759f5523456ea9022f1a6c0e52c061734/application",
        "63b7a5010a2911e5ac2b9322a6336a89cf2a185231707c5547e8d82a377fe151",
    ),
    _CATCHMENTS: (
        "cran/UKFE/40e1e06647048d5c59be24a80be6c762138fd4a8/data",
        "040b9eef53cfcf8537d6217a3ba9e3ae2ce1f85055f61f70b53a14f1d6e400af",
    ),
}
_HOST = "https://raw.githubusercontent.com"
_RETRIES = 3


class DataUnavailableError(OSError):
    """A data file is neither on this computer nor within reach."""


def _locate(name: str) -> Path:
    location, digest = _SOURCES[name]
    url = f"{_HOST}/{location}/{name}"
    if folder := os.environ.get("ROBUSTGEV_DATA"):
        path = Path(folder, name)
        if not path.is_file():
            raise DataUnavailableError(
                f"ROBUSTGEV_DATA names {folder}, which lacks {name}; get it from {url}"
            )
        if hashlib.sha256(path.read_bytes()).hexdigest() != digest:
            raise ValueError(f"{path} is not the expected file, as its SHA-256 differs; get it from {url}")
        return path
    import pooch

    pooch.get_logger().setLevel("WARNING")
    folder = pooch.os_cache("robustgev")
    store = pooch.create(folder, "", registry={name: digest}, urls={name: url}, retry_if_failed=_RETRIES)
    try:
        return Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=20)))
    except (OSError, ValueError) as error:  # A wrong hash is a ValueError: a log-in page, for example.
        raise DataUnavailableError(
            f"could not download {url} ({type(error).__name__}); put it in a folder named by ROBUSTGEV_DATA"
        ) from error


@cache
def _read(path: Path) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")  # Dates arrive as day numbers.
        return rdata.read_rda(path)


def uk_peak_flows() -> pd.DataFrame:
    """Return the annual maxima of 921 stations (Peak Flow Dataset, version 13), one row a year.

    The columns are `station`, `water_year`, `date`, `flow` in m3/s, and `rejected`, which marks the
    years that the archive holds to be unreliable.
    """
    table = _read(_locate(_FLOWS))["allAmax"].reset_index(drop=True)
    flows = pd.DataFrame(
        {
            "station": table["Station"].astype("int64"),
            "water_year": table["WaterYear"].astype("int64"),
            "date": pd.to_datetime(table["Date"].astype(float), unit="D"),
            "flow": table["Flow"].astype(float),
            "rejected": table["Rejected"].astype(bool),
        }
    ).sort_values(["station", "water_year"], ignore_index=True)
    flows.attrs["units"] = "m3/s"
    return flows


def uk_catchments() -> pd.DataFrame:
    """Return each catchment's centroid by station: `easting` and `northing` on the British National Grid."""
    table = _read(_locate(_CATCHMENTS))["PeakFlowData"]
    centroids = table[["CEast", "CNorth"]].to_numpy(dtype=float)
    return pd.DataFrame(
        centroids, pd.Index(table.index.astype("int64"), name="station"), ["easting", "northing"]
    )
