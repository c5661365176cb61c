"""A user's program, written against release 1. It uses every public name, argument and flag.

Run with that release installed, `python -m tests.release.program` wrote all that is in `v1/`.
Neither this file nor those may change: a later release gets a program and a folder of its own.
"""

import contextlib
import io
import json
import os
import pickle
import threading
import warnings
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import xarray

import robustgev as rg
from robustgev.simulation import LEVELS, Scenario, Study, simulate

STORED, DATA = Path(__file__).with_name("v1"), Path(__file__).parents[2] / "data"
LAW = rg.GEV(loc=100, scale=30, shape=0.1)
YEARS = np.arange(1971, 2011)
ROWS = LAW.ppf((np.arange(1, 161) * 0.6180339887 % 1).reshape(4, 40)).round(1)
OPTIONS = {
    "default": {},
    "mdpd": {"method": "mdpd", "alpha": 0.3, "covariance": "empirical"},
    "auto": {"alpha": "auto"},
    "mq": {"method": "mq", "levels": (0.2, 0.5, 0.8)},
    **{method: {"method": method} for method in ("mle", "pwm", "omse", "rmxe")},
}


def plain(value):
    """Return a result as JSON's types."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, pd.DataFrame | pd.Series):
        return plain(value.to_dict())
    if hasattr(value, "_asdict"):
        return {"length": len(value)} | plain(value._asdict())
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value


def _read(result, names):
    return {name: getattr(result, name) for name in names.split()}


def _law(g):
    return _read(g, "loc scale shape") | {
        **{name: getattr(g, name)(x=[80, 200]) for name in ("pdf", "logpdf", "cdf", "sf", "return_period")},
        **{name: getattr(g, name)(x=150) for name in ("score", "information")},
        "quantiles": [g.ppf(q=0.9), g.isf(q=0.2), g.return_level(period=50), g.to_scipy().mean()],
        "support": g.support(),
        "rvs": g.rvs(size=2, rng=1),
    }


def _fit(fit):
    from matplotlib import pyplot

    options, figure = {"confidence_level": 0.9, "n_resamples": 100, "rng": 1}, fit.plot()
    pyplot.close(figure)
    kinds = [None, "delta", "bootstrap"] + ["profile"] * (fit.alpha is not None)
    return _read(fit, "params se cov status method alpha n n_missing warnings") | {
        "weights": fit.weights[:4],
        "median": fit.distribution.ppf(0.5),
        "levels": fit.return_level(period=[10, 100]),
        "intervals": [fit.return_level_interval(period=100, method=m, **options) for m in kinds],
        "params_interval": fit.params_interval(method=None, **options),
        "words": ["50 years" in fit.summary(periods=[50], confidence_level=0.8), "shape" in repr(fit)],
        "notes": len(fit.notes),
        "panels": len(figure.axes),
    }


def _many(fits):
    found = _read(fits, "params status n n_beyond alpha se") | {"cov": fits.cov[0], "length": len(fits)}
    return found | {"levels": fits.return_level(period=[10, 100]), "words": "GEV fits" in repr(fits)}


def _covariates(fit):
    at = {"year": [1980, 2000]}
    return _read(fit, "params se cov status alpha n n_missing warnings") | {
        "weights": fit.weights[:4],
        "tests": [fit.wald_test(), fit.wald_test(terms="loc:year")],
        "levels": fit.return_level(period=100, at=at),
        "interval": fit.return_level_interval(period=100, at=at, confidence_level=0.9),
        "words": "loc:year" in repr(fit),
    }


def _scenario(case):
    found = _read(case, "n fraction n_contaminated") | {"sample": case.sample(replications=1, rng=1)[0, -2:]}
    return found | {"scales": [case.truth.scale, case.contaminant.scale]}


def answers(result):
    """Call every public method of a result, and read every attribute."""
    askers = {rg.GEV: _law, rg.Fit: _fit, rg.ManyFits: _many, rg.CovariateFit: _covariates}
    askers |= {Scenario: _scenario, rg.FitWarning: str, Study: Study._asdict}
    return plain(askers.get(type(result), lambda same: same)(result))


def results():
    """Return one of each kind of result."""
    series = pd.Series([*ROWS[0, :-1], np.nan], pd.Index(YEARS, name="year"))
    series.attrs["units"] = "m3/s"
    year, case = {"year": YEARS}, Scenario(truth=LAW, n=30, contaminant=rg.GEV(100, 90, 0.1), fraction=0.1)
    used, trend = rg.fit(series), rg.fit_covariates(series, loc=year)
    answers(used)  # What a fit has cached is pickled with it.
    return {
        **{f"fit {name}": rg.fit(x=series, **options) for name, options in OPTIONS.items()},
        **{
            f"many {name}": rg.fit_many(samples=[*ROWS[:2], [1, 2]], workers=2, **options)
            for name, options in OPTIONS.items()
        },
        "used fit": used,
        "law": LAW,
        "trend": rg.fit_covariates(x=ROWS[1], loc=year, log_scale=year, alpha=0.2, covariance="empirical"),
        "wald": trend.wald_test(),
        "interval": used.params_interval(),
        "parameters": used.params,
        "summary": type(used.summary())("words"),
        "warning": rg.FitWarning("words"),
        "grubbs_beck": rg.grubbs_beck(x=[3, *ROWS[0, :15]]),
        "sandwich": rg.sandwich_terms(g=LAW, alpha=0.1),
        "optimal": rg.optimal_influence(shape=0.1, method="rmxe"),
        "scenario": case,
        "study": simulate(
            scenarios={"wide": case},
            estimators={"ML": {"alpha": 0}},
            replications=5,
            plausible=lambda _, fits: fits.params[:, 2] < 1,
            rng=1,
            progress=False,
        ),
    }


def grid():
    coords = {"lat": [50.0, 51.0], "lon": [0.0, 1.0], "time": YEARS}
    data = xarray.DataArray(ROWS.reshape(2, 2, 40).copy(), coords, attrs={"units": "mm"})
    data[1, 1] = np.nan
    options = {"method": "mdpd", "alpha": 0.2, "levels": None, "covariance": "model", "workers": 1}
    return rg.fit_grid(data=data, dim="time", periods=(10, 100), **options)


@contextlib.contextmanager
def _nrfa():
    """Stand in for the web service, with an invented station."""
    rows = "".join(f"12 Jan {year}, {x}, 1.0\n" for year, x in zip(YEARS, ROWS[2], strict=True))
    text = f"[STATION NUMBER]\n99001\n[END]\n[AM Rejected]\n1975,1975\n[END]\n[AM Values]\n{rows}[END]\n"

    class Service(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Service) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        with mock.patch.dict(os.environ, ROBUSTGEV_NRFA_URL=f"http://127.0.0.1:{server.server_port}"):
            yield
        server.shutdown()


def _write_files():
    rows = [
        f"{site};01/02/{year};{x:g};{x / 7:.2f};{'yes' if year == 1980 else 'no'}".replace(".", ",")
        for site, row in (("Öst", ROWS[0]), ("West", [2, -5, *ROWS[1, 2:]]))
        for year, x in zip(YEARS, row, strict=True)
    ]
    Path("two.csv").write_text("\n".join(["site;date;left;right;rejected", *rows]), "cp850")
    book = openpyxl.Workbook()
    for title, row in zip("ab", ROWS, strict=False):
        sheet = book.create_sheet(title)
        for cells in [("year", "flow"), *zip(YEARS.tolist(), row.tolist(), strict=True)]:
            sheet.append(cells)
    book.save("book.xlsx")


_TWO = "two.csv --column left --decimal , --date-order dmy --encoding cp850 --missing -5"
COMMANDS = {
    "default.json": "ocmulgee.csv --json --report report.html",
    "stations.json": f"{_TWO} --all-stations --json --periods 30,100",
    "stations.csv": f"{_TWO} --all-stations --csv - --units m3/s",
    "options.json": f"{_TWO} --station west --year calendar --min-coverage 0.5 --include-rejected --json"
    " --drop-pilfs --alpha 0.2 --covariance empirical --confidence-level 0.9 --interval delta --periods 100",
    "workbook.json": "book.xlsx --sheet b --method mq --levels 0.2,0.5,0.8 --seed 3 --periods 100 --json",
    "service.json": "--nrfa 99001 --timeout 5 --periods 100 --json --csv written.csv",
}


def command(*arguments):
    """Run the installed command, and return what it prints."""
    (main,) = entry_points(group="console_scripts", name="robustgev")
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main.load()(list(arguments)) == 0
    return out.getvalue()


def outputs(folder):
    """Return what each command prints, and what the other functions give, working in an empty folder."""
    with contextlib.chdir(folder), _nrfa():
        _write_files()
        Path("ocmulgee.csv").write_bytes((DATA / "ocmulgee.csv").read_bytes())
        printed = {name: command("fit", *line.split()) for name, line in COMMANDS.items()}
        options = {"station": "West", "column": 3, "year": "us-water", "decimal": ",", "date_order": "mdy"}
        options |= {"encoding": "cp850", "missing": [-5], "units": "l/s", "min_coverage": 0.5}
        read = [
            rg.read_maxima(path="two.csv", include_rejected=False, **options),
            rg.read_maxima("book.xlsx", sheet="a"),
            rg.read_nrfa(station=99001, include_rejected=True, timeout=5),
        ]
        return printed, {
            "read": [{"name": x.name, "head": x.head(3), "sum": x.sum(), "attrs": x.attrs} for x in read],
            "written": [Path(name).stat().st_size > 0 for name in ("report.html", "written.csv")],
            "help": [
                rg.__version__ in command("--version"),
                "fit" in command("-h"),
                "-" in command("--help"),
            ],
            "covariance": rg.asymptotic_covariance(g=LAW, alpha=0.1),
            "influence": rg.influence(x=[90, 300], g=LAW, alpha=0.1),
            "distances": [rg.wasserstein(g1=LAW, g2=rg.GEV(90, 35, 0), levels=q) for q in (None, LEVELS)],
            "datasets": [callable(rg.datasets.uk_peak_flows), callable(rg.datasets.uk_catchments)],
            "errors": [
                issubclass(rg.datasets.DataUnavailableError, OSError),
                issubclass(rg.FitWarning, Warning),
            ],
        }


if __name__ == "__main__":
    import tempfile

    warnings.simplefilter("error")
    (STORED / "results.pickle").write_bytes(pickle.dumps(results(), 4))
    grid().to_netcdf(STORED / "grid.nc", engine="h5netcdf")
    with tempfile.TemporaryDirectory() as scratch:
        texts, numbers = outputs(scratch)
    for file, content in texts.items():
        (STORED / file).write_text(content, "utf-8")
    numbers = plain(numbers) | {name: answers(result) for name, result in results().items()}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in numbers.items())
    (STORED / "numbers.json").write_text(f"{{\n{lines}\n}}\n")
