from concurrent.futures import ThreadPoolExecutor
from threading import Event

import needs
import numpy as np
import pytest
import specimens
from msgspec.structs import replace

from daycurve.connectors.store import Database
from daycurve.connectors.store.backups import back_up, restore
from daycurve.stream.errors import StoreError
from daycurve.stream.records import Amendment, MonitorState

pytest_plugins = ["store_fixtures"]


def backed_up(state, file):
    with Database(state, create=True) as database:
        with database.write() as store:
            store.save(specimens.RECORDS)
        back_up(database, file)
    return file


@pytest.fixture
def backup(tmp_path):
    return backed_up(tmp_path / "original", tmp_path / "backup.db")


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_restore_gives_back_every_record_in_either_database(state, target, new_state, tmp_path):
    file = backed_up(state, tmp_path / "backup.db")
    before = file.read_bytes()
    restore(file, location := new_state(target))
    with Database(location) as restored:
        np.testing.assert_equal(specimens.contents(restored), specimens.plain(specimens.RECORDS))
    assert file.read_bytes() == before


def test_a_backup_beside_a_writer_holds_one_moment(state, tmp_path):
    def write_on():
        while not done.is_set():
            with database.write() as store:
                count = store.count(Amendment)
                store.save(
                    [
                        Amendment("m", "k", count, 0),
                        replace(specimens.MONITOR_STATE, watermark=count + 1),
                    ]
                )
            begun.set()

    begun, done, moments = Event(), Event(), set()
    with (
        Database(state, create=True) as database,
        database.consuming(),
        ThreadPoolExecutor() as pool,
    ):
        writer = pool.submit(write_on)

        def three_moments():
            folder = tmp_path / f"copy{len(list(tmp_path.iterdir()))}"
            folder.mkdir()
            back_up(database, folder / "daycurve.db")
            with Database(folder) as copy, copy.read() as store:
                assert store.count(Amendment) == store.get(MonitorState).watermark
                moments.add(store.count(Amendment))
            return len(moments) == 3

        try:
            needs.eventually(begun.is_set)
            needs.eventually(three_moments)
        finally:
            done.set()
        writer.result()


def test_a_restore_overwrites_nothing(state, backup):
    with Database(state, create=True) as database:
        with database.write() as store:
            store.save([note := Amendment("other", "k", 1, 0)])
        with pytest.raises(StoreError, match="is not empty; restore into a new folder"):
            restore(backup, state)
        assert specimens.contents(database) == specimens.plain([note])


def test_a_backup_overwrites_nothing(backup, tmp_path):
    before = backup.read_bytes()
    with Database.temporary() as other:
        with pytest.raises(StoreError, match="exists already"):
            back_up(other, backup)
        with pytest.raises(StoreError, match="there is no folder"):
            back_up(other, tmp_path / "absent" / "backup.db")
    assert backup.read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda data: b"", id="empty"),
        pytest.param(lambda data: b"key,day,bin,value\n" * 100, id="text"),
        pytest.param(lambda data: data[: len(data) // 2], id="cut"),
        pytest.param(lambda data: data[:-100_000] + bytes(100_000), id="zeroed"),
    ],
)
def test_a_spoilt_backup_is_refused_before_anything_is_made(backup, spoil, tmp_path):
    backup.write_bytes(spoil(backup.read_bytes()))
    with pytest.raises(StoreError, match=f"^cannot restore {backup}: "):
        restore(backup, str(tmp_path / "restored"))
    assert not (tmp_path / "restored").exists()
