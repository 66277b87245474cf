"""Ray Tune on the trivial model, on a Ray that is started like ours. `overhead` runs this."""

import os
import sys
import time
from pathlib import Path

from benchmarks.timing import trivial, trivial_grid
from momentcube._adapters.loading import load_model
from momentcube._adapters.shipping import pack
from momentcube._core.blocks import HostSettings
from momentcube._core.errors import Origin
from momentcube._runtime.executors.ray_launch import PoolRequest, connect


def request() -> PoolRequest:
    packed = pack(load_model(trivial, Origin()), {}, {}, same_machine=True)
    return PoolRequest(packed, HostSettings({}), workers=2, address=None, is_local=True)


def main() -> None:
    if os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER") != "0":
        sys.exit("Run benchmarks.overhead, which keeps this Ray on loopback.")
    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    os.environ["TUNE_MAX_PENDING_TRIALS_PG"] = "2"
    scratch = Path(sys.argv[1])
    connect(request(), scratch)
    import ray
    from ray import tune

    def trial(config: dict[str, float]) -> dict[str, float]:
        a, b, c = config["a"], config["b"], config["c"]
        return {"total": a + b + c, "product": a * b * c, "at": time.time()}

    results = tune.Tuner(
        trial,
        param_space={name: tune.grid_search(v) for name, v in trivial_grid(2, 10, 10).items()},
        tune_config=tune.TuneConfig(reuse_actors=True, max_concurrent_trials=2),
        run_config=tune.RunConfig(storage_path=str(scratch / "results"), verbose=0),
    ).fit()
    times = sorted(result.metrics["at"] for result in results)[10:]  # once both actors are up
    ray.shutdown()
    print((times[-1] - times[0]) / (len(times) - 1))


if __name__ == "__main__":
    main()
