"""Make scorer-xgb's fixtures: one archive of models and answers per XGBoost version.

Run it with the packages in interop/requirements/xgboost-fixtures.txt; `make fixtures` does. Each version
of XGBoost is installed into a folder of its own, and runs cases.py.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

# One from each side of every known change in the file format or in prediction.
VERSIONS = [
    "1.0.2", "1.3.0.post0", "1.3.3", "1.5.2", "1.6.2", "1.7.1", "1.7.6",
    "2.0.3", "2.1.4", "3.0.5", "3.1.3", "3.2.0", "3.3.0", "3.4.1",
]  # fmt: skip


def install(version: str, cache: Path) -> Path:
    """Return a folder that holds this version of XGBoost."""
    folder = cache / version
    if not (folder / "xgboost").is_dir():
        has_cpu_wheel = sys.platform == "linux" and [int(n) for n in version.split(".")[:2]] >= [2, 1]
        package = f"{'xgboost-cpu' if has_cpu_wheel else 'xgboost'}=={version}"
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--target", str(folder), package], check=True)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="folder for the archives")
    parser.add_argument("--cache", type=Path, required=True, help="folder for the XGBoost installs")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--depth", type=int, default=3)
    parser.add_argument("versions", nargs="*", default=VERSIONS)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for version in args.versions:
        env = os.environ | {"PYTHONPATH": str(install(version, args.cache).resolve()), "OMP_NUM_THREADS": "1"}
        script = [sys.executable, "-W", "ignore", str(Path(__file__).with_name("cases.py"))]
        archive = args.out / f"xgboost-{version}.zip"
        subprocess.run([*script, str(archive), str(args.seed), str(args.rounds), str(args.depth)], env=env, check=True)


if __name__ == "__main__":
    main()
