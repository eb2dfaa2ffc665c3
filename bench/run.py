#!/usr/bin/env python3
"""Measures Plugbay beside its peers, against a mock on loopback, and prints the ratios.

It builds and installs what it needs, and then runs in a network namespace that has only loopback.
"""

import argparse
import fcntl
import json
import os
import resource
import shutil
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import workload

ROOT = Path(__file__).resolve().parent.parent
PEERS = ROOT / ".tools/peers"
PLUGBAY, BENCH = (str(ROOT / "target/release" / name) for name in ("plugbay", "plugbay-bench"))
OPENCODE, LITELLM = str(PEERS / "node_modules/opencode-linux-x64/bin/opencode"), str(PEERS / "venv/bin/litellm")
SMG = str(PEERS / "smg/bin/smg")
ONE_LINE = str(ROOT / "tests/frozen/wit-0.1.0.wasm")
REDACT, GUARD = (str(ROOT / f"examples/plugins/{name}.wasm") for name in ("redact", "guard"))
SAFETY_NET = PEERS / "node_modules/cc-safety-net"
SECTIONS = ["run", "script", "models", "library", "gateway", "growth", "stalled", "streams"]
PRICED = {"cost": {"input": 1, "output": 2}}


def prepare() -> None:
    def sh(script: str) -> None:
        subprocess.run(script, shell=True, check=True, cwd=ROOT, stdout=sys.stderr)

    sh("cargo build --release --package plugbay-cli --package plugbay-bench")
    sh("cargo build --release --manifest-path bench/genai/Cargo.toml --target-dir .tools/peers/genai")
    if not Path(OPENCODE).exists():
        sh("npm install --silent --prefix .tools/peers opencode-ai@1.19")
    if not SAFETY_NET.exists():
        sh("npm install --silent --ignore-scripts --prefix .tools/peers cc-safety-net@2.4.5 @opencode-ai/plugin@1.19")

    if not Path(LITELLM).exists():
        sh("python3 -m venv .tools/peers/venv && .tools/peers/venv/bin/pip install -q 'litellm[proxy]==1.108.*'")
    if not Path(SMG).exists():
        sh("python3 -m venv .tools/peers/smg && .tools/peers/smg/bin/pip install -q smg")
    if not shutil.which("nginx"):
        sys.exit("nginx is not on PATH; install it, as Debian's nginx-light for one")


class Bench:
    """A fresh home, and the mock's port."""

    def __init__(self, home: Path, port: str) -> None:
        self.home, self.port = home, port
        self.env = {"PATH": os.environ["PATH"], "HOME": str(home), "LITELLM_LOCAL_MODEL_COST_MAP": "True"}
        self.env |= {"OPENCODE_DISABLE_MODELS_FETCH": "1", "AWS_EC2_METADATA_DISABLED": "true"}

    def url(self, order: str) -> str:
        return f"http://127.0.0.1:{self.port}/{order}"

    def configure(self, plugins: Sequence[object], order: str = "20") -> None:
        options = {"baseURL": self.url(order), "apiKey": "key"}
        provider = {"npm": "@ai-sdk/openai-compatible", "options": options, "models": {"m": PRICED}}
        config = {"model": "mock/m", "provider": {"mock": provider}}
        self.env["OPENCODE_CONFIG_CONTENT"] = json.dumps(config)
        self.env["PLUGBAY_CONFIG_CONTENT"] = json.dumps(config | {"plugin": plugins})

    def output(self, *command: str) -> str:
        done = subprocess.run(command, env=self.env, cwd=self.home, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode:
            sys.exit(f"{command} failed: {done.stderr.decode()}")
        return done.stdout.decode()

    def json(self, *command: str) -> Any:
        return json.loads(self.output(*command))

    def millis(self, rounds: int, expect: str, *command: str) -> float:
        times = []
        for _ in range(rounds):
            start = time.perf_counter()
            output = self.output(*command)
            times.append((time.perf_counter() - start) * 1e3)
            if expect not in output:
                sys.exit(f"{command} did not print {expect!r}: {output}")
        return statistics.median(times)

    def megabytes(self, *command: str) -> float:
        self.output("time", "-f", "%M", "-o", "peak", *command)
        return int((self.home / "peak").read_text()) / 1024

    @contextmanager
    def server(self, port: int, *command: str) -> Iterator[int]:
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, env=self.env, cwd=self.home, stdout=quiet, stderr=quiet)
        try:
            while process.poll() is None and socket.socket().connect_ex(("127.0.0.1", port)):
                time.sleep(0.1)
            yield process.pid
        finally:
            process.kill()
            process.wait()

    def load(self, port: int, body: str, clients: int, seconds: int) -> Any:
        result = self.json(*self.load_command(port, body, clients, seconds))
        if result["errors"]:
            sys.exit(f"port {port} failed: {result}")
        return result

    def load_command(self, port: int, body: str, clients: int, seconds: int) -> list[str]:
        file = self.home / "body.json"
        file.write_text(body)
        return [BENCH, "load", str(port), "/v1/chat/completions", str(file), str(clients), str(seconds)]


def run(bench: Bench) -> None:
    bench.configure([REDACT, GUARD, ONE_LINE])
    ours, theirs = (PLUGBAY, "run", "Hello"), (OPENCODE, "run", "Hello")
    first = bench.millis(1, "word19", *ours)
    bench.output(*theirs)
    opencode, size = bench.millis(5, "word19", *theirs), bench.megabytes(*theirs)
    curl = bench.millis(101, "word19", "curl", "-s", "-d", "{}", bench.url("20/chat/completions"))
    warm = bench.millis(101, "word19", *ours)
    print(f"run: {warm:.1f} ms, {bench.megabytes(*ours):.0f} MB; {warm / curl:.2f} times curl ({curl:.1f} ms)")
    print(f"  {opencode / warm:.0f} times faster than OpenCode ({opencode:.0f} ms, {size:.0f} MB)")
    print(f"first run, empty cache: {first:.0f} ms, {first / opencode:.2f} of OpenCode's warm time")
    print(f"binary: {Path(PLUGBAY).stat().st_size / 1e6:.1f} MB")


def script(bench: Bench) -> None:
    own = str(bench.home / ".cc-safety-net")
    bench.configure([{"path": str(SAFETY_NET), "allow": {"read": [str(bench.home)], "write": [own]}}])
    config = json.loads(bench.env["OPENCODE_CONFIG_CONTENT"])
    bench.env["OPENCODE_CONFIG_CONTENT"] = json.dumps(config | {"plugin": [str(SAFETY_NET)]})
    # OpenCode waits for an install of its SDK unless it finds one.
    folder = bench.home / ".config/opencode"
    (folder / "node_modules").mkdir(parents=True, exist_ok=True)
    root = {"dependencies": {"@opencode-ai/plugin": "*"}}
    (folder / "package.json").write_text(json.dumps(root))
    (folder / "package-lock.json").write_text(json.dumps({"lockfileVersion": 3, "packages": {"": root}}))

    ours, theirs = (PLUGBAY, "run", "Hello"), (OPENCODE, "run", "Hello")
    first = bench.millis(1, "word19", *ours)
    if "tool.execute.before" not in bench.output(PLUGBAY, "plugin", "list"):
        sys.exit("cc-safety-net did not load")
    bench.output(*theirs)
    opencode, size = bench.millis(5, "word19", *theirs), bench.megabytes(*theirs)
    warm, memory = bench.millis(51, "word19", *ours), bench.megabytes(*ours)
    print(f"run with cc-safety-net: {warm:.1f} ms, {memory:.0f} MB; the first took {first:.0f} ms")
    print(f"  {opencode / warm:.0f} times faster than OpenCode ({opencode:.0f} ms, {size:.0f} MB)")


def models(bench: Bench) -> None:
    bench.configure([])
    entry = {"release_date": "2026-01-01", "attachment": True, "reasoning": True, "temperature": True}
    rest = {"tool_call": True, "limit": {"context": 200000, "output": 8000}, "cost": {"input": 1, "output": 2}}
    listed = {f"m{n}": {"id": f"m{n}", "name": f"M {n}", **entry, **rest} for n in range(60)}
    about = {"env": ["BENCH_KEY"], "npm": "@ai-sdk/openai-compatible", "api": bench.url("1"), "models": listed}
    (bench.home / "api.json").write_text(
        json.dumps({f"p{n}": {"id": f"p{n}", "name": "P", **about} for n in range(150)})
    )
    bench.env |= {"OPENCODE_MODELS_PATH": str(bench.home / "api.json"), "BENCH_KEY": "key"}
    ours, theirs = bench.millis(51, "p149/m59", PLUGBAY, "models"), bench.millis(5, "p149/m59", OPENCODE, "models")
    print(f"models, all 9,000 listed: {ours:.1f} ms; {theirs / ours:.0f} times faster than OpenCode ({theirs:.0f} ms)")


def library(bench: Bench) -> None:
    ours = 20000 / bench.json(BENCH, "decode", bench.url("20000"))["seconds"]
    genai = 20000 / bench.json(str(PEERS / "genai/release/genai-bench"), bench.url("20000"))["seconds"]
    print(f"decoding: {ours:,.0f} chunks a second; {ours / genai:.1f} times genai ({genai:,.0f})")
    few, many = (bench.json(BENCH, "hook", count, ONE_LINE)["micros"] for count in ("10", "10000"))
    print(f"hook call: {few:.2f} µs with 10 messages, {many:.2f} µs with 10,000")
    copies = [shutil.copy(ONE_LINE, f"{bench.home}/{n}.wasm") for n in range(10)]
    for what, small, large in [
        ("history (100 messages)", ["step", bench.url("20"), "100"], ["step", bench.url("20"), "1000"]),
        ("plugins (1), a request", ["decode", bench.url("20"), copies[0]], ["decode", bench.url("20"), *copies]),
        ("plugins (1), their hooks alone", ["hook", "10", copies[0]], ["hook", "10", *copies]),
        ("tool arguments (2,000 pieces)", ["decode", bench.url("args2000")], ["decode", bench.url("args20000")]),
        ("stream (2,000 chunks)", ["decode", bench.url("2000")], ["decode", bench.url("20000")]),
    ]:
        (before,), (after,) = (bench.json(BENCH, *command).values() for command in (small, large))
        memory = bench.megabytes(BENCH, *large) / bench.megabytes(BENCH, *small)
        print(f"10 times the {what}: {after / before:.1f} times the time, {memory:.1f} times the memory")


POLICIES = ["stock:redact", {"path": "stock:budget", "options": {"dollars": 1e6, "requests": 10**9}}, "stock:otel"]


def gateway_plugins(bench: Bench) -> list[str]:
    """Three whose hooks all fire on a gateway request."""
    return [REDACT, ONE_LINE, shutil.copy(ONE_LINE, f"{bench.home}/again.wasm")]


def nginx(bench: Bench) -> list[str]:
    (bench.home / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {bench.home}/nginx.pid; error_log /dev/null; events {{}}
        http {{
            access_log off; keepalive_requests 10000000; client_max_body_size 32m; client_body_buffer_size 8m;
            upstream mock {{ server 127.0.0.1:{bench.port}; keepalive 32; keepalive_requests 10000000; }}
            server {{
                listen 127.0.0.1:4096;
                location /v1/ {{
                    proxy_pass http://mock/20/; proxy_http_version 1.1; proxy_set_header Connection "";
                    proxy_buffering off;
                }}
            }}
        }}""")
    return ["nginx", "-c", str(bench.home / "nginx.conf")]


def litellm(bench: Bench) -> list[str]:
    upstream = {"model": "openai/m", "api_base": bench.url("20"), "api_key": "key"}
    routes = {"model_list": [{"model_name": "mock/m", "litellm_params": upstream}]}
    (bench.home / "litellm.yaml").write_text(json.dumps(routes | {"general_settings": {"master_key": "sk-bench"}}))
    return [LITELLM, "--config", "litellm.yaml", "--host", "127.0.0.1", "--port", "4096"]


def smg(bench: Bench) -> list[str]:
    upstream = ["--backend", "openai", "--worker-urls", bench.url("20")]
    return [SMG, "launch", *upstream, "--host", "127.0.0.1", "--port", "4096", "--prometheus-host", "127.0.0.1"]


def gateway(bench: Bench) -> None:
    ours = [PLUGBAY, "serve", "--gateway-only"]
    bodies = {"one line": workload.one_line(), "400 KB": workload.agent()}
    baseline: dict[str, float] = {}
    bench.env["OTEL_EXPORTER_OTLP_ENDPOINT"] = bench.url("1")
    servers: list[tuple[str, list[str], Sequence[object]]] = [
        ("nginx", nginx(bench), []),
        ("Plugbay", ours, []),
        ("Plugbay with three plugins", ours, gateway_plugins(bench)),
        ("Plugbay with redact, budget and otel", ours, POLICIES),
        ("smg", smg(bench), []),
        ("LiteLLM", litellm(bench), []),
    ]
    for name, command, plugins in servers:
        if not shutil.which(command[0]):
            print(f"{name} is not installed")
            continue
        bench.configure(plugins)
        with bench.server(4096, *command):
            # Some listen before they have looked at their upstream.
            time.sleep(3)
            bench.load(4096, bodies["one line"], 1, 1)
            for size, body in bodies.items():
                median = bench.load(4096, body, 1, 3)["median_ms"]
                rate = bench.load(4096, body, 16, 3)["per_second"]
                ratio = median / baseline.setdefault(size, median)
                print(f"{name}, {size}: {median:.2f} ms, {ratio:.1f} times nginx; {rate:,.0f} a second from 16 clients")


def growth(bench: Bench) -> None:
    bench.configure([])
    results = []
    for steps in (workload.USUAL_STEPS, 10 * workload.USUAL_STEPS):
        with bench.server(4096, PLUGBAY, "serve", "--gateway-only") as pid:
            bench.load(4096, workload.one_line(), 1, 1)
            idle = peak(pid)
            results.append((bench.load(4096, workload.agent(steps), 1, 3)["median_ms"], peak(pid) - idle))
    (time_before, memory_before), (time_after, memory_after) = results
    print(f"10 times the request: {time_after / time_before:.1f} times the time")
    print(f"  peak memory above idle: {memory_before:.1f} MB, and then {memory_after:.1f} MB")


def peak(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def resident(pid: int) -> int:
    return round(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 2**20)


def stalled(bench: Bench) -> None:
    bench.configure(gateway_plugins(bench), "200000")
    bench.output(PLUGBAY, "run", "--dry-run", "Hello")
    body = json.dumps({"model": "mock/m", "stream": True, "messages": [{"role": "user", "content": "Hello"}]})
    request = f"POST /v1/chat/completions HTTP/1.1\r\nhost: localhost\r\ncontent-length: {len(body)}\r\n\r\n{body}"
    with bench.server(4096, PLUGBAY, "serve", "--gateway-only") as pid:
        clients, sizes = [socket.create_connection(("127.0.0.1", 4096)) for _ in range(100)], [resident(pid)]
        for client in clients:
            client.sendall(request.encode())
        for _ in range(3):
            time.sleep(10)
            sizes.append(resident(pid))
        if not all(client.recv(12).endswith(b"200") for client in clients):
            sys.exit("a stalled client was refused")
    print(f"100 clients that read nothing of 200,000 chunks: {sizes} MB, before and then every 10 s")


def streams(bench: Bench) -> None:
    bench.configure(gateway_plugins(bench), "slow20")
    bench.output(PLUGBAY, "plugin", "list")
    with bench.server(4096, PLUGBAY, "serve", "--gateway-only") as pid:
        command = bench.load_command(4096, workload.one_line(), 2000, 300)
        load, sizes = subprocess.Popen(command, stdout=subprocess.PIPE), []
        for _ in range(5):
            time.sleep(59)
            sizes.append(resident(pid))
        result = json.loads(load.communicate()[0])
    print(f"2,000 open streams: {sizes} MB by the minute; {result['requests']} answers, {result['errors']} errors")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not arguments.isolated:
        prepare()
        # For root, a user namespace would only take away nginx's folders.
        as_root = ["--map-root-user"] if os.geteuid() else []
        os.execvp("unshare", ["unshare", *as_root, "--net", sys.executable, "-u", *sys.argv, "--isolated"])
    set_flags, up = 0x8914, 1
    fcntl.ioctl(socket.socket(), set_flags, struct.pack("16sH22x", b"lo", up))
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with subprocess.Popen([BENCH, "mock"], stdout=subprocess.PIPE, text=True) as mock:
        try:
            port = mock.stdout.readline().strip() if mock.stdout else ""
            for section in (run, script, models, library, gateway, growth, stalled, streams):
                if section.__name__ in (arguments.sections or SECTIONS):
                    with tempfile.TemporaryDirectory() as home:
                        section(Bench(Path(home), port))
        finally:
            mock.kill()


if __name__ == "__main__":
    main()
