"""Each test has its own real cluster of two worker processes, so that it is free to kill one."""

import json
import logging
import os
import signal
import socket
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from skimage import data

from otapps import ColorTransfer, DocumentIndex, EmptyDocumentWarning, WordMover, write_image
from otapps.cli import _scheduler
from otapps.integrations.dask import ShardedIndex, distances, recolor_files, save_distances


def kill_a_worker(client):
    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)


@pytest.fixture(autouse=True)
def _nothing_is_left_on_the_workers(client):
    yield
    names = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
    assert not [name for name in names if name.startswith("otapps")]


def test_all_pairs_are_identical_though_a_worker_dies(client, token_lists):
    index = DocumentIndex(token_lists)
    found = distances(index, client, progress=lambda done, _: done == 3 and kill_a_worker(client))
    assert np.array_equal(found, index.distances())


def test_the_cluster_resumes_a_local_run(client, token_lists):
    index, seen = DocumentIndex(token_lists), []
    with pytest.raises(ZeroDivisionError):
        index.save_distances("all.npy", progress=lambda done, _: 1 / (done - 9))
    save_distances(index, "all.npy", client, progress=lambda done, _: seen.append(done))
    assert seen[0] == 10
    assert np.array_equal(np.load("all.npy"), index.distances())


def test_shards_find_what_one_index_does(client, articles):
    docs, queries = articles[:90] + articles[:5], ["bushfires near Sydney", "asylum seekres", "?"]
    index = DocumentIndex(docs)
    expected = index.find_batch(queries)
    with ShardedIndex(docs, client, n_shards=3) as shards:
        assert shards.find_batch(queries) == expected
        assert shards.language == "en"
        kill_a_worker(client)
        assert shards.find(queries[0])[0].passage == expected[0][0].passage
    for k, part in enumerate((range(40), range(40, 95))):
        DocumentIndex([docs[i] for i in part], ids=part).save(f"{k}.idx")
    with ShardedIndex.load([Path(f"{k}.idx").resolve() for k in range(2)], client) as shards:
        assert shards.find_batch(queries) == expected


def test_shards_give_the_same_hits_though_a_worker_dies(client, token_lists, keyed_vectors):
    docs, mover = [*token_lists, [], *token_lists[:3]], WordMover(keyed_vectors, weighting="idf")
    with pytest.warns(EmptyDocumentWarning):
        index = DocumentIndex(docs, mover)
    with pytest.warns(EmptyDocumentWarning, match="40"):
        built = ShardedIndex(docs, client, mover, n_shards=3)
    with built, ShardedIndex(index, client) as split:
        assert len(built) == len(split) == 44
        assert built.search_batch(docs[:4], 5) == index.search_batch(docs[:4], 5)
        kill_a_worker(client)
        for shards in (built, split):
            assert shards.search(docs[1], None, radius=0.6) == index.search_radius(docs[1], 0.6)
    with pytest.raises(ValueError, match="closed"):
        built.search("a")


def test_saved_indexes_serve_as_shards(client, token_lists, keyed_vectors):
    mover = WordMover(keyed_vectors)
    DocumentIndex(token_lists[:20], mover).save("a")
    DocumentIndex(token_lists[20:], mover, range(20, 40)).save("b")
    DocumentIndex(token_lists[:2], WordMover.classic(keyed_vectors)).save("odd")
    with ShardedIndex.load(["a", "b"], client) as shards:
        assert shards.search(token_lists[0]) == DocumentIndex(token_lists, mover).search(
            token_lists[0]
        )
    with pytest.raises(ValueError, match="another mover"):
        ShardedIndex.load(["a", "odd"], client)


def test_recolouring_gives_the_local_files_and_names_failures(client):
    cat, cup = data.chelsea()[::6, ::6], data.coffee()[::6, ::6]
    look = ColorTransfer().fit(cat, cup)
    write_image(cat, "cat.png")
    Path("bad.png").write_text("no picture")
    files = [
        ("bad.png", "1.png"),
        ("cat.png", "out/2.jpg"),
        ("gone.png", "3.png"),
        ("cat.png", "bad.png"),
    ]
    failures = recolor_files(look, files, client)
    assert str(failures["bad.png"]).startswith("bad.png is damaged")
    assert isinstance(failures["gone.png"], FileNotFoundError)
    assert "overwrite" in str(failures["cat.png"])
    look.transform_file("cat.png", "local.jpg")
    assert Path("out/2.jpg").read_bytes() == Path("local.jpg").read_bytes()


def test_the_commands_take_a_scheduler(client, run):
    Path("docs.txt").write_text("Shares fell\nA late goal\nRain tonight\n")
    os.mkdir("in")
    write_image(data.chelsea()[::9, ::9], "in/cat.png")
    write_image(data.coffee()[::9, ::9], "cup.png")
    results = []
    for extra in ([], ["--scheduler", client.scheduler.address]):
        hits = json.loads(run("search", "docs.txt", "storm", "--json", *extra).out)
        run("pairwise", "docs.txt", "-o", "all.csv", *extra)
        run("recolor", "in", "cup.png", "-o", "out", "--each", *extra)
        results.append((hits, Path("all.csv").read_text(), Path("out/cat.png").read_bytes()))
    assert results[0] == results[1]


def test_a_connection_restores_the_level_of_dasks_log(client, caplog):
    caplog.set_level(logging.INFO, "distributed")
    with pytest.raises(ZeroDivisionError), _scheduler.connect(client.scheduler.address):
        raise ZeroDivisionError
    assert logging.getLogger("distributed").level == logging.INFO


def test_a_scheduler_that_does_not_answer_is_named(run, monkeypatch):
    monkeypatch.setattr(_scheduler, "_TIMEOUT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "No Dask scheduler" in run("search", "x", "y", "--scheduler", address, status=2).err


def test_a_client_that_closes_first_leaves_nothing_behind(client):
    def held():
        names = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        own = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.plugins))
        return [name for listed in (*names, own) for name in listed if name.startswith("otapps")]

    with Client(client.scheduler.address, set_as_default=False) as other:
        index = ShardedIndex(["a cat", "a dog"], other)
        assert len(held()) == 3
    for _ in range(200):
        if not held():
            break
        time.sleep(0.05)
    assert not held()
    index.close()


def test_the_scheduler_knows_the_size_of_the_shards(client, articles):
    whole = DocumentIndex(articles)
    whole.save("index")
    with ShardedIndex(whole, client) as index:
        index.find("fire")
        sizes = client.nbytes()
    shards, postings = (
        sum(v for k, v in sizes.items() if name in k) for name in ("call", "invert")
    )
    assert 0.7 < (shards + postings) / os.path.getsize("index") < 2
    assert postings > 4 * sum(len(set(text.split())) for text in articles) / 2
