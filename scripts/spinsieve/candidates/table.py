"""The columns of a source's `candidates.parquet`."""

import pyarrow as pa


def _column(name: str, unit: str = "", kind: pa.DataType | None = None) -> pa.Field:
    return pa.field(name, kind or pa.float64(), metadata={"unit": unit} if unit else None)


SCHEMA = pa.schema(
    [
        _column("source", kind=pa.string()),
        _column("rank", kind=pa.int64()),
        _column("f", "Hz"),
        _column("f_error", "Hz"),
        _column("fdot", "Hz/s"),
        _column("fdot_error", "Hz/s"),
        _column("fddot", "Hz/s2"),
        _column("fddot_error", "Hz/s2"),
        _column("epoch_mjd", "d"),
        _column("harmonic", kind=pa.int64()),
        _column("power"),
        _column("log10_p_single"),
        _column("sigma_single"),
        _column("flag", kind=pa.string()),
        _column("ra", "deg"),
        _column("dec", "deg"),
        _column("lon_error", "arcsec"),
        _column("lat_error", "arcsec"),
        _column("weight_setting", kind=pa.int64()),
        _column("period", "s"),
        _column("period_error", "s"),
        _column("h_test"),
        _column("h_harmonics", kind=pa.int64()),
        _column("pulsed_fraction"),
        _column("age_yr", "yr"),
        _column("edot_erg_s", "erg/s"),
        _column("b_gauss", "G"),
        _column("family", kind=pa.int64()),
    ]
)
