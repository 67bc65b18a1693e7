"""Feeds mutated inputs to our own readers: fuzzing.py text | fits | par | where [CPU-MINUTES]

Each input must give a result, or an InputError that names its file, within the caps below.
"""

import gzip
import logging
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from eventfiles import BARYCENTRED, RAW, START, TIMES, gti, orbit_file, table, write
from fuzzed import READERS
from spinsieve.errors import InputError

SECONDS, BYTES = 10, 3 * 2**30
WORDS = "0 -1 1e999 nan inf -inf 1e-999 99999999999999999999 1D400 0x10 1_0 . - + e E ' \" , ; # \\"
WORDS += " ( ) [ ] ** // % and or not in == T F * 1e308 1e-320 2147483648 4294967296 0.0 1:2:3 ²"
TOKENS = [w.encode() for w in WORDS.split()] + [b"\0", b"\n", b"\r", b"\t", b" ", b"\xff\xfe", b""]
ORBIT = "PSR A\nRAJ 05:34:31.9\nDECJ -00:30:52.1\nPMRA 3\nPMDEC 2\nPOSEPOCH 55000\nF0 205.3\n"
SEEDS = {
    "par": [
        f"{ORBIT}BINARY ELL1\nA1 1.9 1 0.1\nTASC 54990.1\nEPS1 3D-4\nFB0 3D-5\nFB1 1e-17",
        f"{ORBIT}BINARY DD\nA1 40\nPB 5.3\nT0 54990\nOM 13\nOMDOT 2\nECC 0.9\nM2 1\nSINI 0.9",
        "ELONG 93.8\nELAT -25.4\nPMELONG 2\nPMELAT -10\nPEPOCH 54890\nUNITS TCB\nBINARY ELL1H\n"
        "A1 1.09\nPB 1.2\nTASC 54889\nH3 4e-7\nH4 2e-7\nXDOT 1e-14\nPBDOT 0.05\n",
        f"{ORBIT}BINARY DDS\nA1 4\nPB 5\nT0 54990\nE 0.3\nSHAPMAX 3\nM2 1\nGAMMA .003\nEDOT 1e-13",
    ],
    "where": [
        "abs(GLAT) < 5 and flux * 2 ** 3 >= 1e-3",
        "not (`class` == 'psr' or name in ['A', 'C']) and -1 < ra / 3 <= 300",
        "name != 'A' and log10(flux) + sqrt(ra) - dec / 2 > 0",
    ],
    "text": [
        "name,ra,dec,f_min,period_min (ms),harmonics,mjd_ref\nA,10,-5,1,,1 2,55000\n"
        "B,1:2:3,+4:5:6,,3,sum,\n",
        '#;NAME;RAJD;DECJD;P0;\n ; ;(deg);(deg);(s);\n1;"J0030";7,6;4,8;0,004865;\n',
        "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: name, datatype: string}\n"
        "# - {name: ra, unit: deg, datatype: float64}\n# - {name: dec, datatype: float64}\n"
        "name ra dec\nA 1 2\n",
        "| name | ra | dec |\n|---|---|---|\n| A | 10 | 20 |\n| B | 11 | 21 |\n",
        "time (s),w\n" + "".join(f"{t**1.5:.6f},0.{t}\n" for t in range(1, 30)),
        "# MJD\n" + "".join(f"{55000 + t**1.5 / 999:.12f}\n" for t in range(1, 30)),
        "time\trate\terror\n" + "".join(f"{t / 2}\t{2 * (t % 3)}\t1\n" for t in range(1, 30)),
        "time,rate,exposure\n" + "".join(f"{t},{2 * (t % 3) or ''},0.5\n" for t in range(1, 30)),
    ],
}


def fits_seeds(folder):
    time, ones = TIMES[:40], np.ones(40)
    sky = {"RA": 83.6 * ones, "DEC": 22 * ones, "ENERGY": 500 * ones.astype("f4")}
    xmm = BARYCENTRED | {
        "TELESCOP": "XMM",
        "TIMEDEL": 0.1,
        "TNULL2": 7,
        "TSCAL2": 2,
        "RA_OBJ": 83.6,
    }
    swift = RAW | {"TELESCOP": "SWIFT", "UTCFINIT": -3.0, "TIMEZERO": 1.0, "TIMEUNIT": "s"}
    chips = {"PI": np.arange(40, dtype="i2"), "CCDNR": ones.astype("u1")}
    bins = {"TIME": START + np.arange(40.0), "RATE": np.arange(40.0) % 3, "FRACEXP": ones}
    files = [
        [table("EVENTS", RAW | {"TELESCOP": "GLAST"}, TIME=time, **sky), gti([[0, 1e4]], RAW)],
        [table("EVENTS", xmm, TIME=time, **chips), gti([[0, 50], [60, 1e4]], name="STDGTI01")],
        [table("EVENTS", swift, {"TIME": "s"}, TIME=time)],
        [table("RATE", BARYCENTRED | {"TIMEDEL": 1.0}, **bins)],
    ]
    seeds = [write(folder / "seed.fits", *tables).read_bytes() for tables in files]
    return [*seeds, orbit_file(folder / "seed.fits", START + np.arange(0, 1e4, 200.0)).read_bytes()]


def mutated(content, rng, others):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at = rng.randrange(len(content) + 1)
        end, kind = at + rng.choice([0, 1, 1, 2, 5, 20]), rng.random()
        if content.startswith(b"SIMPLE") and kind < 0.7:  # a card's value, so that the blocks stay
            cards = [n for n in range(0, len(content) - 80, 80) if content[n + 8 : n + 10] == b"= "]
            at, other = rng.choice(cards), rng.choice(cards)
            value = rng.choice([rng.choice(TOKENS), content[other + 10 : other + 30]])
            if rng.random() < 0.2:
                content[at : at + 8] = content[other : other + 8]
            else:
                content[at + 10 : at + 80] = bytes(value).rjust(20).ljust(70)
        elif content.startswith(b"SIMPLE") or kind < 0.1:
            content[at:end] = rng.randbytes(len(content[at:end]))
        elif kind < 0.65:
            content[at:end] = rng.choice(TOKENS)
        elif kind < 0.85:
            other = rng.choice(others)
            content[at:end] = other[
                (start := rng.randrange(len(other))) : start + rng.randrange(40)
            ]
        elif kind < 0.95:
            content[at:end] = (content[at:end] or b"9") * rng.choice([2, 10, 400, 5000])
        else:
            del content[at:]
    return bytes(content)


def too_slow(*_):
    raise TimeoutError


def main(kind, minutes=10):
    warnings.simplefilter("error")  # a stray warning of NumPy's means an unchecked value
    logging.disable()
    folder, rng = Path(tempfile.mkdtemp(prefix=f"fuzz-{kind}-")), random.Random(time.time_ns())
    seeds = fits_seeds(folder) if kind == "fits" else [seed.encode() for seed in SEEDS[kind]]
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGPROF, too_slow)
    path, faults, counts = folder / "input", set(), {"results": 0, "refusals": 0, "faults": 0}
    while time.process_time() < 60 * float(minutes):
        content = mutated(rng.choice(seeds), rng, seeds)
        path.write_bytes(gzip.compress(content, 1) if rng.random() < 0.03 else content)
        for read in READERS[kind]:
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                try:
                    read(path)
                    counts["results"] += 1
                except InputError as error:
                    if str(folder) not in str(error) and "select" not in str(error):
                        raise
                    counts["refusals"] += 1
            except Exception as error:
                counts["faults"] += 1
                frames = [f for f in traceback.extract_tb(error.__traceback__) if "spins" in f[0]]
                place = f"{frames[-1][0].rpartition('/')[2]}:{frames[-1][1]}" if frames else ""
                if (key := (type(error), place)) not in faults:
                    faults.add(key)
                    kept = path.with_name(f"fault-{len(faults)}")
                    kept.write_bytes(path.read_bytes())
                    print(kept, read.__name__, place, repr(error)[:150], flush=True)
            signal.setitimer(signal.ITIMER_PROF, 0)
    print(kind, counts)


main(*sys.argv[1:])
