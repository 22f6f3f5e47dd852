import gzip
import re
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.helpers import make_raw, noise
from support.processes import command, exit_code, needs_fork

resource = pytest.importorskip("resource")
pytestmark = needs_fork
ZEROS = bytes(2**20)


def gzip_bomb(path):
    path.write_bytes(gzip.compress(b"0,0\n" * 2**18) * 4000)


def npy_claim(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 8)}
        )
        file.write(bytes(800))


def npz_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a.npy", "w") as file,
    ):
        for _ in range(300):
            file.write(ZEROS)


def mat_bomb(path):
    packer = zlib.compressobj()
    body = b"".join(packer.compress(ZEROS) for _ in range(300)) + packer.flush()
    path.write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(body)) + body
    )


def hdf5(fill):
    def write(path):
        with h5py.File(path, "w") as file:
            fill(file)

    return write


def edf(offset, text):
    def write(path):
        make_raw(noise(2, 2000)).export(path)
        content = bytearray(path.read_bytes())
        content[offset : offset + 8] = text.ljust(8).encode()
        path.write_bytes(content)

    return write


def text(content):
    return lambda path: path.write_text(content)


def wfdb(path):
    path.write_text("a 1 360 99999999999\na.dat 16 200 11 0 0 0 0 II\n")
    path.with_suffix(".dat").write_bytes(bytes(2000))


CASES = {
    "a.csv.gz": (gzip_bomb, "would unpack"),
    "a.npy": (npy_claim, "damaged"),
    "a.npz": (npz_bomb, "would unpack"),
    "a.mat": (mat_bomb, "would unpack"),
    "sparse.h5": (
        hdf5(lambda f: f.create_dataset("data", (10**10, 8), "f8", chunks=True)),
        "would unpack",
    ),
    "loop.h5": (hdf5(lambda f: f.update(a=h5py.SoftLink("/"), b=h5py.SoftLink("/"))), "32 levels"),
    "link.h5": (hdf5(lambda f: f.update(a=h5py.ExternalLink("other.h5", "/"))), "another file"),
    "records.edf": (edf(236, "99999999"), "claims 99999999 records"),
    "rate.edf": (edf(244, "1e-7"), "samples a second"),
    "a.vhdr": (
        text("Brain Vision Data Exchange Header File Version 1.0\nNumberOfChannels=999999999"),
        "channels; the limit",
    ),
    "a.hea": (wfdb, "claims 99999999999 samples"),
    "wide.csv": (text(("1.5," * 50_000 + "2\n") * 3), "channels; the limit"),
    "deep.json": (
        lambda path: [text("[" * 10**5)(p) for p in (path, path.with_suffix(".tsv.gz"))],
        "nested too deeply",
    ),
}


def capped():
    """A gigabyte and ten seconds of processor, beyond what the process has."""
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 2**30
    resource.setrlimit(resource.RLIMIT_AS, (size, size))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


@pytest.mark.parametrize("name", CASES)
def test_refused_clearly_under_a_cap(name, tmp_path, capfd):
    write, message = CASES[name]
    write(tmp_path / name)
    options = "--subject 1 --task a --type emg --unit uV".split() + ["--sfreq", "1000"] * (
        "edf" not in name
    )
    assert (
        exit_code(command("import", tmp_path / name, tmp_path / "bids", *options, before=capped))
        == 1
    )
    assert re.search(f"error: .*{name}.*{message}", capfd.readouterr().err)
    assert not (tmp_path / "bids").exists()
