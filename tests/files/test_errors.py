"""A bad or ambiguous file is refused with its name, its line and a fix."""

import gzip
import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdp_audit.errors import InputError
from rdp_audit.files import numpy_files, readers
from rdp_audit.files.decoding import decode_text
from rdp_audit.files.pair import load_pair

VALUES = np.random.default_rng(0).normal(size=(40, 2))
NUMBERS = "".join(f"{value!r}\n" for value in VALUES[:, 0].tolist()).encode()
FRAME = pd.DataFrame({"a": VALUES[:6, 0], "b": ["x", "y", None] * 2, "c": range(6)})


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


REFUSED = {
    "empty.csv": (b"", "is empty"),
    "empty.npy": (b"", "is empty"),
    "comments.csv": (b"# a\n", "only comments"),
    "header.csv": (b"a,b\n", "output"),
    "one.csv": (b"1.5\n", "one output"),
    "junk.csv": (bytes(range(256)), "binary data"),
    "cut16.csv": ("1\n2\n".encode("utf-16")[:-1], "line 2.*cut short"),
    "stray.csv": (b"x\n\n" + NUMBERS + b"oops\n" + NUMBERS, "line 43: 'oops' is not a number"),
    "stray_first.csv": (b"1.5,oops\n" + b"1.5,2.5\n" * 9, "line 1: 'oops'"),
    "stray_second.csv": (b"a,b\noops,2\n" + b"1.5,2\n" * 9, "line 2: 'oops'"),
    "dirty_second.csv": (b"a\nabout 1.5\n" + NUMBERS, "line 2"),
    "error_second.csv": (b"a\n#DIV/0!\n" + NUMBERS, "line 2"),
    "grouped_points.csv": (b"a;b\n" + b"1,5;2\n1.234,5;3\n" * 9, "line 3"),
    "excel_error.csv": (NUMBERS + b"#DIV/0!\n", "line 41"),
    "grouped.csv": (b'"1,234.5"\n12.5\n' * 9, "line 1.*not a number"),
    "thousands.tsv": (b"1,234\t5\n999\t6\n" * 9, "line 1.*decimals or thousands"),
    "short_row.csv": (b"1.5,2\n" * 9 + b"3\n", "line 10: 1 cell where"),
    "open_quote.csv": (b"1\n2\n1\n2\n" + b'"3', "line 5: a quote"),
    "clock.csv": (saved(np.savetxt, np.c_[np.arange(40) * 1.5, VALUES]), "rises.*--column"),
    "too_wide.csv": ((b"1.5," * 10_000 + b"1\n") * 2, "10,001 columns"),
    "cut.json": (b"[1,\n2,\n", "line 3.*truncated"),
    "bad.jsonl": (b"1\n2\n{\n", "line 3"),
    "twice.jsonl": (b'{"a": 1}\n{"a": 1, "a": 2}\n', "line 2.*twice"),
    "deep.json": (b"[" * 100_000, "nested"),
    "cut.npy": (saved(np.save, VALUES)[:-1], "truncated"),
    "promise.npy": (npy_header((10**12,)), "promises"),
    "appended.npy": (saved(np.save, VALUES) * 2, "np.concatenate"),
    "objects.npy": (saved(np.save, np.array([{}, {}])), "unpickling.*jsonl"),
    "objects.npz": (saved(np.savez, np.array([{}, {}])), "unpickling"),
    "complex.npy": (saved(np.save, VALUES + 1j), "real"),
    "dates.npy": (saved(np.save, np.zeros(3, "M8[s]")), "dates"),
    "scalar.npy": (saved(np.save, 1.0), "one output"),
    "text.npy": (NUMBERS, "does not start like"),
    "pickle.npy": (pickle.dumps([1, 2]), "pickle"),
    "two.npz": (saved(np.savez, a=VALUES, b=VALUES), "--column.*a, b"),
    "cut.npz": (saved(np.savez, VALUES)[:-30], "truncated"),
    "cut.csv.gz": (gzip.compress(NUMBERS)[:-9], "truncated"),
    "cut.parquet": (FRAME.to_parquet()[:-9], "truncated"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    content, message = REFUSED[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_pair(tmp_path / name, tmp_path / name)


@pytest.mark.parametrize(
    ("p", "q", "column", "message"),
    [
        (b"1.5,2\n3,4\n", b"1\n2\n", None, "2 columns.*1 column"),
        (b"a,b\n1,2\n3,4\n", b"b,c\n1,2\n3,4\n", None, "same names"),
        (b"score\n1\n2\n", b"score\n1\n2\n", ["scor"], "did you mean 'score'"),
        (b"1\n2\n", b"1\n2\n", [1], "no column 1"),
        (b"yes\nno\n" * 9, b"1\n0\n" * 9, None, "line 1: 'yes'"),
        (b"1\n\n2\n3\n", b'1\n""\n2\n3\n', None, "blank line.*write NA"),
        ("да\nнет\n".encode("cp1251") * 9, "да\nнет\n".encode() * 9, None, "UTF-8"),
    ],
)
def test_refused_together(tmp_path, p, q, column, message):
    (tmp_path / "p.csv").write_bytes(p)
    (tmp_path / "q.csv").write_bytes(q)
    with pytest.raises(InputError, match=message):
        load_pair(tmp_path / "p.csv", tmp_path / "q.csv", column=column)


def test_not_a_file(tmp_path):
    for sample, message in [(tmp_path, "folder"), (tmp_path / "no", "not exist"), (1.5, "float")]:
        with pytest.raises(InputError, match=message):
            load_pair(sample, VALUES)


def test_bombs(tmp_path, monkeypatch):
    for module in (readers, numpy_files):
        monkeypatch.setattr(module, "MAX_UNPACKED_BYTES", 2**16)
    (tmp_path / "p.gz").write_bytes(gzip.compress(b"0\n" * 2**16))
    np.savez_compressed(tmp_path / "p.npz", np.zeros(2**16))
    for name in ("p.gz", "p.npz"):
        with pytest.raises(InputError, match="the limit"):
            load_pair(tmp_path / name, VALUES)


def test_a_file_that_shrinks_after_loading(tmp_path):
    np.save(tmp_path / "p.npy", VALUES)
    table = load_pair(tmp_path / "p.npy", VALUES).p
    np.save(tmp_path / "p.npy", VALUES[:5])
    with pytest.raises(InputError, match="changed"):
        table.read(0, 40)


def test_readers_are_imported_on_demand():
    code = (
        "import sys, rdp_audit.files.decoding; assert 'numpy' not in sys.modules;"
        "import rdp_audit.files.pair;"
        "assert not {'pandas', 'pyarrow', 'rdp_audit.files.text.dialect'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "utf-32-be", "cp1252"]
)
def test_decode_text(encoding):
    assert decode_text("é: 1\r\nb\rc\n".encode(encoding), "spec") == "é: 1\nb\nc\n"


SEEDS = {
    ".npy": saved(np.save, np.asfortranarray(VALUES[:4])),
    ".NPY": saved(np.save, np.array([("a", 1.5)] * 3, [("x", "U2"), ("y", "f4")])),
    ".npz": saved(np.savez_compressed, VALUES[:4]),
    ".csv": FRAME.to_csv().encode(),
    ".tsv": FRAME.to_csv(sep="\t", decimal=",", index=False).encode("utf-16"),
    ".txt": saved(np.savetxt, VALUES[:4], header="a b", fmt="%.3f"),
    ".json": FRAME.to_json(orient="split").encode(),
    ".jsonl": FRAME.to_json(orient="records", lines=True).encode(),
    ".csv.gz": gzip.compress(NUMBERS[:99], mtime=0),
    ".parquet": FRAME.to_parquet(),
}
WORDS = [*'01,;\t \n\n\n"#.-[]{}:aé', "NA", "1e400", "1e-320", "9" * 20, "sep=", "0.5", '"a":']


@st.composite
def mutated(draw, seed):
    content = bytearray(seed)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        new = draw(st.binary(max_size=3) | st.sampled_from(WORDS).map(str.encode))
        content[at : at + draw(st.sampled_from([len(new), len(new), 0, 5, 10**6]))] = new
    return bytes(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SEEDS)
@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(data=st.data())
def test_any_bytes_give_a_result_or_an_input_error(tmp_path_factory, suffix, data):
    words = st.lists(st.sampled_from(WORDS), max_size=40).map(lambda x: "".join(x).encode())
    p, q = (tmp_path_factory.getbasetemp() / f"{name}{suffix}" for name in "pq")
    p.write_bytes(data.draw(st.binary() | words | mutated(SEEDS[suffix])))
    q.write_bytes(SEEDS[suffix])
    column = data.draw(st.sampled_from([None, None, None, ["a"], [0]]))
    try:
        pair = load_pair(p, data.draw(st.sampled_from([p, q])), column=column)
    except InputError as error:
        assert str(p) in str(error) or str(q) in str(error)
        return
    assert pair.p.width == pair.q.width
    for table in (pair.p, pair.q):
        assert table.read(0, table.rows).numbers.shape == (table.rows, table.width)
