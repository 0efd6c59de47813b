import io
import warnings

import numpy as np
import pytest
from oracles import joint_law, random_sampler
from qiskit import qasm2, qasm3, qpy

import qrare
from qrare.errors import MAX_FILE_BYTES, InputError, LimitError

TABLE = "word,count\nthe,14086\nof,6414\ntotal,12\n"


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.removeprefix("word,count\n"),
        "Source,Melville\nYear,1851\n\n" + TABLE,
        TABLE + "Total,20512\n",
        'count,word\n"14,086",the\n"6,414",of\n12,total\n',
        "word;count\nthe;14 086\nof;6 414\ntotal;12\n",
        "rank\tword\tcount\n1\tthe\t14086\n2\tof\t6414\n3\ttotal\t12\n",
        "the,of,total\n14086,6414,12\n",
        "the 14086\nof 6414\ntotal 12\n",
        '{"the": 14086, "of": 6414, "total": 12}',
    ],
)
def test_count_tables(write, text):
    found = qrare.load(write("c.txt", text))
    assert found.labels == ("the", "of", "total")
    assert found.probabilities * 20512 == pytest.approx([14086, 6414, 12])


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.3\n0.2",
        "p\n0,5\n0,3\n0,2",
        "0,5\n0,3\n0,2",
        "50%\n30%\n20%",
        "5,3,2",
        "0.5 0.3 0.2",
        "[5, 3, 2]",
    ],
)
def test_unlabelled_weights(write, text):
    assert qrare.load(write("c.csv", text)).probabilities == pytest.approx([0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("word;count\na;14.086\nb;12\n", "decimal mark or may group thousands"),
        (TABLE.replace("14086", "about 14086"), "Line 2"),
        (TABLE.replace("6414", "-1"), "Line 3 .* negative"),
        (TABLE.replace("of", "the"), "lines 2 and 3"),
    ],
)
def test_bad_count_tables(write, text, message):
    with pytest.raises(InputError, match=message):
        qrare.load(write("c.csv", text))


def test_circuits_in_each_format(write):
    circuit, stream = random_sampler(0, 3), io.BytesIO()
    qpy.dump(circuit, stream)
    for content in (
        qasm2.dumps(circuit),
        "\ufeff" + qasm3.dumps(circuit).replace("\n", "\r\n"),
        stream.getvalue(),
    ):
        assert joint_law(qrare.load(write("c.dat", content)), range(3)) == pytest.approx(
            joint_law(circuit, range(3))
        )


def test_limits_are_refused_before_reading(write, tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    for path in (
        tmp_path / "big.csv",
        write("c.qasm", "OPENQASM 2.0; qreg q[2000000000];"),
        write("m.csv", ("0," * 5000 + "1\n") * 3),
    ):
        with pytest.raises(LimitError, match="limit"):
            qrare.load(path)


SEEDS = [
    "from,A,B\nA,0.9,0.1\nB,0.4,0.6\n",
    "0;1\n0,9;0,1\n0,4;0,6\n",
    "from,to,n\na,b,3\nb,a,1\nb,b,2\n",
    "date,id,x\n2024-01-01,a,1\n2024-01-02,a,2\n2024-01-04,a,1\n2024-01-05,a,1\n",
    TABLE,
    ">a\nACGT\n>b\nGGNA\n",
    "ABBA\nBABAB\n",
    '{"states": ["a", "b"], "matrix": [[0.5, 0.5], [0.1, 0.9]]}',
    'threshold = 0.1\nlength = 2\nstart = "a"\n[source]\ncounts = [[3, 1], [2, 2]]\nstates = ["a", "b"]\n',
    'mass = 0.1\nsource = { model = "power_law", exponent = 2, size = 9 }\n',
]
PIECES = [
    *',;\t\n "0-.e%[]{}>#=',
    "",
    "",
    "",
    "1e308",
    "nan",
    "total",
    "é",
    "²",
    "\0",
    "true",
    "[]",
    "99999999999999999999",
]
OPTIONS = [{}] * 5 + [{"kind": kind} for kind in ("rows", "columns", "series", "distribution")]
OPTIONS += [{"kind": kind} for kind in ("rates", "list", "panel")] + [{"time": 1}, {"missing": [1]}]
OPTIONS += [{option: value} for option in ("header", "totals") for value in (True, False)]
OPTIONS += [{"column": "x"}, {"column": 2}, {"column": "x", "group": "id"}, {"bins": [1]}, {"order": 2}]


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_fuzzing_raises_only_our_errors(write, seed, rounds=500):
    rng, outcomes = np.random.default_rng(seed), set()
    for _ in range(rounds):
        text = SEEDS[seed]
        for _ in range(rng.integers(1, 5)):
            at = rng.integers(len(text) + 1)
            text = text[:at] + PIECES[rng.integers(len(PIECES))] + text[at + rng.geometric(0.4) - 1 :]
        options = OPTIONS[rng.integers(len(OPTIONS))]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                qrare.load_spec(write("f.toml", text)) if seed > 7 else qrare.load(
                    write("f.txt", text), **options
                )
            outcomes.add("read")
        except qrare.QrareError:
            outcomes.add("refused")
        except Exception as error:
            error.add_note(f"{text!r} {options}")
            raise
    assert outcomes == {"read", "refused"}
