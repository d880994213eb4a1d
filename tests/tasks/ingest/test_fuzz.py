"""Any bytes give tables or a clear error."""

import random

import pytest
from portfolios import PARTS, SUPPLIERS, YEAR_END, write
from sparewise import SparewiseError
from sparewise.flows.pipeline import ingest
from sparewise.flows.runners import Runner
from sparewise.schemas.settings import Settings

FILES = [
    ("parts", PARTS),
    ("suppliers", SUPPLIERS),
    ("demand", "part_id;date;quantity\nA;03.01.2025;1,5\nB;14.02.2025;2\nA;28.03.2025;1.000,0\n"),
    ("demand", "part_id\t2025-01\t2025-02\t2025-03\nA\t1\t0\t2\nB\t\t4\t1\n"),
    ("orders", "part_id,quantity,order_date,received_date\nA,3,1/2/2025,3/14/2025\nB,2,2025-03-01,\n"),
]
PIECES = [
    *(
        b'"',
        b",",
        b";",
        b"\t",
        b"|",
        b"\n",
        b"\r",
        b"\x00",
        b"\xff\xfe",
        b"\xef\xbb\xbf",
        b"\x81",
        b"-",
        b".",
        b"%",
        b"(",
    ),
    *(
        b"1e999",
        b"nan",
        b"9" * 40,
        b"0000-00-00",
        b"9999-12-31",
        b"2025-W99",
        b"Q5 2025",
        b"part_id",
        b"^.*$",
        b"*",
        b"row",
    ),
    *(b"<table><tr><td>", b"PK\x03\x04", b"sep=", "١٢٣".encode(), "²€".encode(), b"[", b"\\", b" " * 50),
]


def mangled(rng, data):
    if rng.random() < 0.05:
        return rng.randbytes(rng.randrange(200))
    for _ in range(rng.choice([1, 2, 4, 12])):
        place = rng.randrange(len(data) + 1)
        data = data[:place] + rng.choice([*PIECES, b"", rng.randbytes(2)]) + data[place + rng.choice([0, 0, 1, 8]) :]
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


@pytest.mark.parametrize("seed", range(150))
def test_a_mangled_file(tmp_path, seed):
    name, text = FILES[seed % len(FILES)]
    folder = write(tmp_path, **{name: mangled(random.Random(seed), text.encode())})
    try:
        messages = ingest(folder, Settings(), YEAR_END, Runner()).findings.rejects["message"].to_list()
    except SparewiseError as error:
        messages = [str(error)]
    assert all(any(table in message for table in (name, "parts", "suppliers")) for message in messages)
