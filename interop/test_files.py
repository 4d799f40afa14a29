"""Files as pandas, Polars and openpyxl write them, and the command line on a terminal."""

import os
import pty
import subprocess
from contextlib import suppress

import openpyxl
import pandas as pd
import polars as pl
import pytest
from harness import HOSPITALS, SIDECAR, predict, run

CONFIG = HOSPITALS / "sidecar.yaml"


def titled_workbook(rows, path):
    book = openpyxl.Workbook()
    book.active.append(["Patients of 2026"])
    book.active.append([])
    for row in [list(rows), *rows.astype(object).where(rows.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    for cell in book.active["D"]:
        cell.number_format = "0"  # shown rounded, stored whole
    book.create_sheet("notes").append(["none"])
    book.save(path)


WRITERS = {
    "index.csv": lambda rows, path: rows.to_csv(path),
    "german.csv": lambda rows, path: rows.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig", index=False),
    "utf16.tsv.gz": lambda rows, path: rows.to_csv(path, sep="\t", encoding="utf-16", na_rep="NA", index=False),
    "pandas.jsonl": lambda rows, path: rows.to_json(path, orient="records", lines=True),
    "polars.jsonl": lambda rows, path: pl.from_pandas(rows).write_ndjson(path),
    "pandas.parquet": lambda rows, path: rows.set_index("id").to_parquet(path, row_group_size=170),
    "typed.parquet": lambda rows, path: rows.astype({"age": "uint8", "bmi": "float32", "id": "category"}).to_parquet(
        path, compression="gzip", data_page_version="2.0"
    ),
    "polars.parquet": lambda rows, path: pl.from_pandas(rows).with_columns(tags=pl.lit([1, 2])).write_parquet(path),
    "decimal.parquet": lambda rows, path: (
        pl.from_pandas(rows)
        .cast({"bmi": pl.Decimal(30, 2), "glucose": pl.Decimal(6, 2)})
        .write_parquet(path, compression="lz4")
    ),
    "pandas.xlsx": lambda rows, path: rows.to_excel(path),
    "titled.xlsx": titled_workbook,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_what_the_clean_one_gives(tmp_path, name):
    WRITERS[name](pd.read_csv(HOSPITALS / "patients.csv"), tmp_path / name)
    want = predict(CONFIG, "--keep", "id", HOSPITALS / "patients.csv")
    assert predict(CONFIG, "--keep", "id", tmp_path / name) == want


def test_kept_dates_truth_values_and_long_ids(tmp_path):
    rows = pd.read_csv(HOSPITALS / "patients.csv").head(1)
    rows = rows.assign(day=pd.Timestamp("2026-03-01 12:30"), smoker=True, long=2**53 + 1)
    rows.to_parquet(tmp_path / "rows.parquet")
    rows.astype({"long": str}).to_excel(tmp_path / "rows.xlsx", index=False)
    for path in tmp_path.iterdir():
        line = run(SIDECAR, "predict", "-c", CONFIG, "--keep", "day,smoker,long", path).splitlines()[1]
        assert line.startswith("2026-03-01T12:30:00,true,9007199254740993,")


def test_a_progress_bar_shows_on_a_terminal_and_not_in_a_pipe(tmp_path):
    header, _, rows = (HOSPITALS / "patients.csv").read_text().partition("\n")
    command = [SIDECAR, "predict", "-c", CONFIG, "-o", tmp_path / "out.csv", "-"]
    screen, terminal = pty.openpty()
    shown = b""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        os.set_blocking(screen, False)
        process.stdin.write(f"{header}\n".encode())
        for _ in range(20_000):  # the bar appears once the work has taken a while
            process.stdin.write(rows.encode())
            with suppress(BlockingIOError):
                shown += os.read(screen, 1 << 16)
            if b"predicting" in shown:
                break
    os.close(screen)
    assert b"predicting" in shown
    piped = subprocess.run(command, input=f"{header}\n{rows * 500}", capture_output=True, text=True, check=True)
    assert piped.stderr == ""
