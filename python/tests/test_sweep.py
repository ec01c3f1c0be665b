import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import polysip
import pytest
from distributed import Client, LocalCluster
from polysip import Model, solve_many


def disc(radius):
    return Model.parse("param r = 1; var x, y in [-99, 99]; maximize x*y; x^2 + y^2 <= r^2", r=radius)


@pytest.mark.parametrize("processes", [False, True])
def test_one_failure_loses_no_other(processes):
    models = {"small": disc(1), "lost": "missing.sip", "unfit": Model.parse("var x; minimize sin(x)"), "large": disc(2)}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        finished = {done.key: done for done in solve_many(models, pool if processes else None, method="moment")}
    assert [finished[key].result.objective for key in ("small", "large")] == pytest.approx([0.5, 2], abs=1e-3)
    assert isinstance(finished["lost"].error, FileNotFoundError)
    assert isinstance(finished["unfit"].error, polysip.UnsuitableMethodError)


def test_leaving_the_loop_ends_the_solves(hard):
    sweep = solve_many([disc(1), hard, hard, hard])
    assert next(sweep).key == 0
    sweep.close()


def test_a_cluster_survives_the_loss_of_a_worker(hard):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        sweep = solve_many([disc(1), hard, hard, hard, hard, disc(2), disc(3)], executor=client, time_limit=2)
        finished = [next(sweep)]
        busy = next(address for address, tasks in client.processing().items() if tasks)
        victim = next(nanny for nanny in cluster.workers.values() if nanny.worker_address == busy)
        process = victim.process.process
        cluster.sync(process.kill)
        finished += sweep
        assert process.exitcode not in (None, 0)
    results = {done.key: done.result for done in finished}
    assert [done.error for done in finished] == [None] * 7
    assert [results[key].objective for key in (0, 5, 6)] == pytest.approx([0.5, 2, 4.5], abs=1e-3)
    assert [results[key].stopped_by for key in (1, 2, 3, 4)] == ["time"] * 4


def spread(seconds):
    text = "var x[1..9] in [-9, 9]; minimize sum(i in 1..8, j in i+1..9, sin(i*x[i]*x[j] + j))"
    return polysip.Model.parse(text).solve(threads=2, time_limit=seconds).iterations


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent_has_used_threads():
    spread(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(spread, (1,)).get(timeout=60) > 0
