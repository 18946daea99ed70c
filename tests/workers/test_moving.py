"""What travels to workers, and when a callable follows."""

import gc
import os
import weakref

import numpy as np
import pytest

import rdp_audit
from rdp_audit.mechanisms.shipping import gather
from rdp_audit.spec.settings import load_settings
from rdp_audit.workers.processes import WorkerPool
from rdp_audit.workers.serialize import Packer, Unpacker

SPEC = {"pairs": [{"x": [1], "x_prime": [0]}], "samples": 300, "orders": 2, "seed": 0}


def test_a_shared_object_is_unpickled_once_for_as_long_as_it_is_in_use():
    pool, kept, others = WorkerPool(), [], [[n] for n in range(9)]

    def call(other):
        return pool.call(lambda beat: kept.append(other[0]) or kept, 60, [kept, other])

    try:
        seen = [call(other) for other in others + others]
    finally:
        pool.close()
    assert seen[-1] == [*range(9), *range(9)]


@pytest.mark.parametrize("same_there", [True, False])
def test_a_callable_moves_only_if_that_changes_nothing(monkeypatch, tmp_path, same_there):
    monkeypatch.setattr("rdp_audit.workers.threads._SMALL_AUDIT_SECONDS", 1e-9)
    home = os.getpid()

    def function(x, size, rng):
        (tmp_path / f"{os.getpid() == home}").write_text(str(size))
        return x[0] + rng.normal(size=size) * (1 if same_there or os.getpid() == home else 9)

    one, two = (rdp_audit.run({"mechanism": function, **SPEC}, workers=n) for n in (1, 2))
    assert one == two and (tmp_path / "False").exists()


def test_shipped_files_keep_their_places(tmp_path):
    for name in ("audit/run.sh", "src/a.py", "src/.env", "src/__pycache__/a.pyc"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(0o700 if name.endswith(".sh") else 0o600)

    def shipment(*ship):
        section = {"command": "./run.sh", "folder": str(tmp_path / "audit"), "ship": ship}
        return gather(load_settings({"mechanism": section, **SPEC}, {}).mechanism())

    found = shipment("run.sh", "../src")
    assert (sorted(found.files), found.executable) == (
        ["audit/run.sh", "src/a.py"],
        {"audit/run.sh"},
    )
    with pytest.raises(rdp_audit.InputError, match="nothing matches 'scr'"):
        shipment("scr")


def test_packing_a_job_keeps_no_database_alive():
    packer, unpacker, alive = Packer(), Unpacker(), weakref.WeakValueDictionary()
    gc.disable()
    try:
        for index in range(30):
            database = alive[index] = np.full(3, index)
            (alive[-1 - index],) = unpacker.unpack(packer.pack([database], [database]))
    finally:
        gc.enable()
    assert len(alive) <= 12
