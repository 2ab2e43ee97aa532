"""The worker for diskcache. doc.go has the protocol, and job.go the formats."""

import contextlib
import json
import shutil
import struct
import sys
import time
from pathlib import Path
from typing import Callable, TypedDict

import diskcache

GET, SET, TRY, ABSENT = range(4)
POOL_STARTS, POOL_STRIDE = 4_194_301, 1_000_003


class Job(TypedDict):
    task: str
    peer: str
    dir: str
    file: str
    pool: str
    size: int
    limit: int
    filling: bool


def key_of(number: int) -> str:
    return f"key-{number:09d}"


def prepare_ops(cache: diskcache.Cache, job: Job) -> Callable[[], None]:
    pool, size = Path(job["pool"]).read_bytes(), job["size"]
    ops = [
        (op & 3, key_of(op >> 2), (op >> 2) * POOL_STRIDE % POOL_STARTS)
        for (op,) in struct.iter_unpack("<I", Path(job["file"]).read_bytes())
    ]

    def play() -> None:
        with cache.transact() if job["filling"] else contextlib.nullcontext():
            for verb, key, start in ops:
                want = pool[start : start + size]
                if verb == SET:
                    cache.set(key, want, retry=True)
                elif (got := cache.get(key, retry=True)) is None:
                    if verb == GET:
                        sys.exit(f"{key}: missing")
                elif verb == ABSENT:
                    sys.exit(f"{key}: not evicted")
                elif got != want:
                    sys.exit(f"{key}: wrong value")
        if job["filling"] and job["limit"]:
            # It has no limit on entries, only on bytes, its own included.
            cache.reset("size_limit", cache.volume())

    return play


def stream(cache: diskcache.Cache, job: Job) -> None:
    if job["task"] == "stream-in":
        with open(job["file"], "rb") as source:
            cache.set(key_of(0), source, read=True)
    else:
        with cache.read(key_of(0)) as value, open(job["file"], "wb") as target:
            shutil.copyfileobj(value, target)


def main() -> None:
    job: Job = json.loads(sys.stdin.readline())
    policy = "least-recently-used" if job["peer"] == "diskcache" else "least-recently-stored"
    cache = diskcache.Cache(job["dir"], eviction_policy=policy)
    if job["task"] == "stream-in":
        cache.reset("size_limit", 1 << 50)  # The default, 1 GiB, would evict the value.
    work = prepare_ops(cache, job) if job["task"] == "ops" else lambda: stream(cache, job)
    print("ready", flush=True)
    if not sys.stdin.readline():
        sys.exit("the benchmark has gone")
    began = time.perf_counter()
    work()
    cache.close()
    print(json.dumps({"seconds": time.perf_counter() - began}), flush=True)


main()
