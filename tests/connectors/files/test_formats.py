import gzip
import io
import json
import sys
from datetime import datetime

import pandas as pd
import pytest
import zstandard
from file_forms import FORMS, SALES, ZONE, csv, parquet, xlsx
from file_reading import drain, read

from daycurve.connectors.files.source import FileSource
from daycurve.stream.errors import DaycurveError, InputError
from daycurve.stream.ingest.events import Fields, Reason

EVENTS = [(sale.seconds * 10**6, sale.shop, sale.amount) for sale in SALES]
SALE = {"key": "shop", "value": "amount", "zone": ZONE}
T = "2021-04-01T09:16"


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_events_under_the_same_name(form, tmp_path, file):
    columns = FORMS[form].write(tmp_path / "in")
    result = read(tmp_path / "in", zone=ZONE, **columns)
    assert result.events == EVENTS
    assert result.set_aside.keys() <= {Reason.STRAY_DATE, Reason.DUPLICATE}
    assert result.name == read(file(csv()), **SALE).name


def test_stdin_may_be_compressed_and_of_any_format(monkeypatch):
    data = gzip.compress(parquet([sale.at for sale in SALES]))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read("-", **SALE).events == EVENTS


def test_a_glob_finds_each_file_once_and_a_folder_names_what_it_leaves(file, tmp_path):
    first = file(csv(SALES[:50]), name="a/1.csv")
    file(csv(SALES[50:]), name="b/2.csv")
    file(b"", name="b/3.csv")
    file(b"%PDF", name="b/terms.pdf")
    assert read(tmp_path / "*/*.csv", first, overlap="add", **SALE).events == EVENTS
    assert "terms.pdf" in read(tmp_path, **SALE).notes


def test_a_partitioned_parquet_folder_has_its_key_in_the_paths(tmp_path):
    pd.DataFrame(SALES).to_parquet(tmp_path, partition_cols=["shop"])
    assert read(tmp_path, **SALE).events == EVENTS


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame,
        lambda frame: frame.assign(at=frame["at"].dt.tz_localize(None)),
        lambda frame: frame.set_index("at").rename_axis(None),
        lambda frame: frame.set_index(["shop", "at"]),
        lambda frame: frame.astype({"shop": "category", "amount": "Float32"}),
        lambda frame: frame.astype(object),
    ],
)
def test_a_frame_gives_the_events_of_its_file(shape):
    fields = {"m": Fields(key=("shop",), value="amount", timezone=ZONE)}
    assert drain(FileSource.from_frame(shape(pd.DataFrame(SALES)), fields)).events == EVENTS


def test_rejects_name_their_line_past_titles_blanks_and_quoted_line_breaks(file):
    path = file(
        "Report", "", "time,note", f'{T},"two', 'lines"', "", "soon,x", f"{T},a,b", f"{T},y"
    )
    result = read(path)
    assert len(result.events) == 2
    assert sorted((r.offset, r.reason, r.partition) for r in result.rejects) == [
        (7, Reason.BAD_TIME, str(path)),
        (8, Reason.MALFORMED, str(path)),
    ]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_blank_lines_count_as_lines(file, end):
    path = file(end.join(["time,n", f"{T},1", "", "", "soon,2", "", "later,3"]).encode())
    assert [reject.offset for reject in read(path).rejects] == [5, 7]


def test_a_stray_quote_costs_one_row_and_not_the_rest(file):
    path = file("time,shop", f"{T},a", f'{T},"b', f"{T},c", f'{T},"d"', f'{T},5" pipes', f"{T},e")
    result = read(path, key="shop")
    assert result.keys == ["a", "c", "d", '5" pipes', "e"]
    assert [reject.offset for reject in result.rejects] == [3]


def test_a_last_line_that_was_cut_off_makes_no_key(file):
    result = read(file(f"time,shop,n\n{T},Oslo,1\n{T},Oslo\n{T},Os".encode()), key="shop")
    assert (result.keys, result.set_aside) == (["Oslo", "Oslo"], {Reason.MALFORMED: 1})


def test_a_bad_first_row_of_a_headerless_file_is_not_taken_for_a_header(file):
    result = read(file("soon,a,1", f"{T},b,2", f"{T},c,3"), key="2")
    assert (result.keys, result.set_aside) == (["b", "c"], {Reason.BAD_TIME: 1})


def test_bad_bytes_in_utf8_cost_their_row_only(file):
    rows = [f"{T},Zürich\n".encode()] * 3
    result = read(file(b"time,shop\n", *rows, T.encode() + b",Z\xffrich\n"), key="shop")
    assert (result.keys, result.set_aside) == (["Zürich"] * 3, {Reason.BAD_ENCODING: 1})


@pytest.mark.parametrize(
    ("encoding", "shops"),
    [
        ("cp1252", ["São Paulo", "Malmö"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京駅まえ", "おおさか支店", "さっぽろ"]),
        ("gb18030", ["北京", "上海", "广州", "深圳"]),
        ("cp950", ["臺北市", "高雄市", "新竹"]),
        ("cp949", ["서울특별시", "부산광역시", "대구", "인천"]),
    ],
)
def test_a_code_page_is_guessed_aloud(file, encoding, shops):
    text = "time,shop\n" + "".join(f"{T},{shop}\n" for shop in shops)
    result = read(file(text.encode(encoding)), key="shop")
    assert result.keys == shops
    assert f"{encoding} (a guess; --encoding" in result.notes


def test_names_that_are_as_good_in_korean_as_in_chinese_get_a_question(file):
    path = file(f"time,shop\n{T},北京\n{T},广东\n".encode("gbk"))
    with pytest.raises(InputError, match=r"'北京' in gb18030.*--encoding"):
        read(path, key="shop")
    assert read(path, key="shop", encoding="gbk").keys == ["北京", "广东"]


def test_bad_json_lines_are_set_aside_by_reason_and_their_neighbours_count(file):
    good = json.dumps({"t": T, "k": 7, "v": 1, "unused": float("nan")})
    bad = ['{"t": "2021', "[]", '{"k": 7, "v": 1}', good.replace("7", "{}")]
    bad += [good.replace(": 1,", f": {value},") for value in ("NaN", "1e999", '"x"')]
    result = read(file(good, *bad, "", good.replace("7", "7.0")), key="k", value="v")
    assert result.keys == ["7", "7"]
    assert {reject.offset: reject.reason for reject in result.rejects} == {
        2: Reason.MALFORMED,
        3: Reason.MALFORMED,
        4: Reason.NO_TIME,
        5: Reason.BAD_KEY,
        6: Reason.NO_VALUE,
        7: Reason.BAD_VALUE,
        8: Reason.BAD_VALUE,
    }


def test_brackets_and_quotes_within_strings_do_not_split_a_json_array(file):
    keys = ["]}", 'a"{', "b\\", "[{"]
    assert read(file(json.dumps([{"t": T, "k": key} for key in keys])), key="k").keys == keys


def test_an_array_of_arrays_counts_its_columns_from_one(file):
    assert read(file("[[1617268560000, 1.5], [1617268620000, 2]]"), value="2").values == [1.5, 2]


def test_two_sheets_of_data_need_a_choice(file):
    sheets = {name: [["time"], [datetime(2021, m, 1, 9)]] for m, name in ((4, "Apr"), (5, "May"))}
    path = file(xlsx(**sheets), name="data.xlsx")
    with pytest.raises(InputError, match=r"'Apr', 'May'.*--sheet"):
        read(path)
    assert read(path, sheet="may").times == ["2021-05-01T09:00:00"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no rows"),
        (b"time,shop\n", "no rows"),
        (b"[]", "no rows"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)) * 9, "not text"),
        (gzip.compress(csv().encode())[:-40], "cut short"),
        (zstandard.compress(csv().encode())[:-40], "cut short"),
        (parquet([sale.at for sale in SALES])[:-40], "not a whole Parquet"),
        (xlsx(A=[["time"]])[:-40], "cut short"),
        (json.dumps([{"time": T}] * 3).encode()[:-9], "cut short"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_used_says_why(file, data, message):
    with pytest.raises(InputError, match=message):
        read(file(data))


@pytest.mark.parametrize(
    "setting", [{"encoding": "klingon"}, {"delimiter": "::"}, {"time_format": "%Q"}]
)
def test_a_bad_setting_names_its_flag(file, setting):
    with pytest.raises(DaycurveError, match="--" + next(iter(setting)).replace("_", "-")):
        read(file(csv()), **setting)
