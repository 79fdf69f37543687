"""metadsl as a user calls it: reading the spec and writing the results are part of the cost."""

import csv
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import metadsl
from benchmarks.engines.models import FACTORY, Model

EXPERIMENTS = Path(__file__).parents[2] / "experiments"


def replicate(model: Model, replications: int, seed: int) -> list[float]:
    return run(spec(model, replications), seed=seed)


def load_kernel() -> None:
    """Also compiles it and fills the cache, if that has not been done."""
    run(spec(FACTORY, 2))


def spec(model: Model, replications: int, declarations: str | None = None) -> str:
    """One point of a factor, network and response: by default, those of the model's example."""
    if declarations is None:
        example = (EXPERIMENTS / f"{model.name}.meta").read_text(encoding="utf-8")
        declarations = example[: example.index("\nsimulate {")]
    return f"""{declarations}
        simulate {{
          warmup = entities({model.warmup})
          length = entities({model.length})
          replications = {replications}
        }}
        design one: points {{ values = [{model.at}] }}
    """


def run(text: str, *, seed: int = 0, workers: int = 1) -> list[float]:
    """Each replication's response. The folder is new, so that no earlier run can be reused."""
    with TemporaryDirectory() as folder:
        file, out = Path(folder, "model.meta"), Path(folder, "out")
        file.write_text(text, encoding="utf-8")
        metadsl.load(file, seed=seed).run(out, workers=workers, report=False)
        record = json.loads((out / "run.json").read_bytes())
        if (record["engine"], record["workers"]) != ("compiled", workers):
            raise SystemExit(f"the run used {record['engine']} on {record['workers']} workers")
        with (out / "runs.csv").open(encoding="utf-8-sig", newline="") as rows:
            return [float(row["time"]) for row in csv.DictReader(rows)]
