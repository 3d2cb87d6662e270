"""`deploy-loihi` against a real sshd on loopback."""

import argparse
import getpass
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.recording import Recording
from spikeport.targets.loihi.deploy import command as deploy_loihi
from spikeport.targets.loihi.deploy import remote

AWKWARD = "a b'c\"d $(touch hacked) `x`; \\e*"


class Server:
    def __init__(self, folder, sshd):
        for key in ("host_key", "user_key"):
            subprocess.run(
                ["ssh-keygen", "-qN", "", "-t", "ed25519", "-f", folder / key], check=True
            )
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.home, self.config = folder / "home", folder / "ssh_config"
        self.home.mkdir()
        # The session starts in a home of its own, and greets as login scripts do.
        session = f'cd {self.home} && printf Welcome && exec sh -c "$SSH_ORIGINAL_COMMAND"'
        (folder / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host_key\nPidFile none\n"
            f"AuthorizedKeysFile {folder}/user_key.pub\nStrictModes no\nUsePAM no\n"
            f"PasswordAuthentication no\nPermitUserRC no\nSetEnv HOME={self.home}\n"
            f"ForceCommand {session}\n"
        )
        (folder / "known").write_text(f"[127.0.0.1]:{port} {(folder / 'host_key.pub').read_text()}")
        self.config.write_text(
            f"HostName 127.0.0.1\nPort {port}\nUser {getpass.getuser()}\nBatchMode yes\n"
            f"IdentityFile {folder}/user_key\nIdentitiesOnly yes\nIdentityAgent none\n"
            f"UserKnownHostsFile {folder}/known\nKexAlgorithms curve25519-sha256\n"
        )
        log = folder / "log"
        log.touch()
        self.process = subprocess.Popen([sshd, "-D", "-f", folder / "sshd_config", "-E", log])
        wait_until(lambda: "listening" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()

    def drop_connections(self):
        for child in psutil.Process(self.process.pid).children():
            child.kill()
        for child in psutil.Process().children():
            if child.name() == "ssh":
                child.kill()


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    sshd = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
    if not (sshd and shutil.which("ssh")):
        pytest.skip("needs OpenSSH's server and client")
    if os.getuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # sshd insists on it, when root
    server = Server(tmp_path_factory.mktemp("ssh"), sshd)
    yield server
    server.process.terminate()
    server.process.wait()


@pytest.fixture
def deploy(server, copy, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_PAUSES", (0,))

    def run(*flags, python=sys.executable, config=server.config):
        parser = argparse.ArgumentParser()
        deploy_loihi.add_arguments(parser)
        parser.add_argument("--json", action="store_true")
        where = ["--remote-dir", f"~/{tmp_path.name}/{AWKWARD}", "--python", str(python)]
        flags = ["chip", str(copy), "--ssh-config", str(config), *where, *flags]
        return deploy_loihi.execute(parser.parse_args(flags))

    return run


@pytest.fixture
def slow_python(tmp_path):
    """In place of Python: it waits for the file `go`, and then gives the expected recording."""
    path, here = tmp_path / f"python {AWKWARD}", shlex.quote(str(tmp_path))
    path.write_text(
        f'#!/bin/sh\necho $$ >>{here}/starts\necho "first $SLURM $PARTITION $BOARD"\n'
        f"for _ in $(seq 1200); do [ -f {here}/go ] && break; sleep 0.05; done\n"
        "cp ../bundle/expected.npz recording.npz\necho second\n"
    )
    path.chmod(0o755)
    return path


def on_first_output(monkeypatch, action):
    follow, waiting = remote.RemoteRun.follow, [action]

    def interrupted(self, show):
        follow(self, lambda chunk: (show(chunk), waiting and waiting.pop()()))

    monkeypatch.setattr(remote.RemoteRun, "follow", interrupted)


def test_a_bundle_is_copied_run_and_fetched(deploy, server, copy, tmp_path, capsys):
    out = tmp_path / AWKWARD / "got.npz"
    assert deploy("--emulate", "--json", "--out", str(out)) == 0
    shown = capsys.readouterr()
    assert "expected spikes" in shown.err and "Welcome" not in shown.err
    assert json.loads(shown.out)["target"] == "loihi-bundle-emulated"
    spikes = Recording.load(out).data["spikes"]
    assert spikes.any()
    assert np.array_equal(spikes, Recording.load(copy / "expected.npz").data["spikes"])
    assert len(list((server.home / tmp_path.name / AWKWARD).iterdir())) == 1
    assert not list(server.home.rglob("hacked"))


def test_a_host_without_nxsdk_says_so(deploy, copy, capsys):
    with pytest.raises(SpikeportError, match="status 2"):
        deploy()
    assert "NxSDK is not installed" in capsys.readouterr().out
    assert not (copy / "recording.npz").exists()


def test_a_missing_python_is_named(deploy):
    with pytest.raises(SpikeportError, match="--python"):
        deploy(python="no-such-python")


def test_slurm_gets_its_settings_and_a_fetched_run_is_not_reused(
    deploy, slow_python, tmp_path, capsys
):
    (tmp_path / "go").touch()
    for _ in range(2):
        assert deploy("--partition", AWKWARD[:8], "--board", "b 1", python=slow_python) == 0
    assert f"first 1 {AWKWARD[:8]} b 1\n" in capsys.readouterr().out
    assert len((tmp_path / "starts").read_text().split()) == 2


def test_the_log_streams_and_resumes_after_a_drop(
    deploy, server, slow_python, copy, tmp_path, monkeypatch, capsys
):
    on_first_output(monkeypatch, lambda: (server.drop_connections(), (tmp_path / "go").touch()))
    assert deploy(python=slow_python) == 0
    shown = capsys.readouterr()
    assert "dropped" in shown.err and shown.out.count("first") == shown.out.count("second") == 1
    assert (copy / "recording.npz").exists()


def test_a_run_that_finished_unwatched_is_fetched_not_repeated(
    deploy, server, slow_python, copy, tmp_path, monkeypatch
):
    monkeypatch.setattr(remote, "_PAUSES", ())
    on_first_output(monkeypatch, server.drop_connections)
    with pytest.raises(remote.ConnectionLostError, match="repeat this command"):
        deploy(python=slow_python)
    (tmp_path / "go").touch()
    wait_until(lambda: list((server.home / tmp_path.name).rglob("status")))
    monkeypatch.undo()
    assert deploy(python=slow_python) == 0
    assert len((tmp_path / "starts").read_text().split()) == 1
    assert Recording.load(copy / "recording.npz").steps == 60


def test_a_killed_run_is_reported(deploy, slow_python, tmp_path, monkeypatch):
    def kill():
        run = psutil.Process(int((tmp_path / "starts").read_text()))
        for process in (run.parent(), run):
            process.kill()

    on_first_output(monkeypatch, kill)
    with pytest.raises(SpikeportError, match="was killed"):
        deploy(python=slow_python)


def test_a_dry_run_and_a_damaged_bundle_never_connect(deploy, copy, monkeypatch, capsys):
    monkeypatch.setattr(remote, "_converse", lambda *arguments: pytest.fail("it connected"))
    assert deploy("--dry-run", "--partition", "p") == 0
    assert "PARTITION=p sh ../bundle/slurm.sh" in capsys.readouterr().out
    (copy / "chip.npz").write_bytes(b"")
    with pytest.raises(InputError, match=r"damaged: chip\.npz"):
        deploy()


def test_the_script_hands_its_arguments_to_the_command(tmp_path):
    script = shutil.copy(Path(__file__).parents[4] / "scripts" / "deploy-loihi", tmp_path)
    (tmp_path / "run").write_text('#!/bin/sh\nprintf "%s|" "$@"')
    (tmp_path / "run").chmod(0o755)
    shown = subprocess.check_output([script, "chip", AWKWARD], text=True)
    assert shown == f"deploy-loihi|chip|{AWKWARD}|"


def test_a_host_is_never_read_as_an_option(loop_bundle):
    with pytest.raises(InputError, match="no host"):
        remote.RemoteRun(loop_bundle, remote.Settings("-V"))
