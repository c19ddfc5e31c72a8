import hashlib
import shutil
import subprocess

import pytest

from bench.storage.seal import MANIFEST_FILE, seal, verify

FILES = {"record.json": b"{}\n", "certificate.html": b"abc", "capture/unit.bin": bytes(range(40))}


@pytest.fixture
def run(tmp_path):
    folder = tmp_path / "run"
    (folder / "capture").mkdir(parents=True)
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    seal(folder)
    return folder


def test_a_sealed_run_verifies_and_is_told_what_that_proves(cli, run):
    for path in (run, run / "certificate.html"):
        code, out, _ = cli("verify", path)
        assert code == 0
        assert out.startswith("VERIFIED: 3 files")
        assert "does not show who wrote the run" in out


def test_the_manifest_holds_sha256_hashes(run):
    of_abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180-2, B.1
    assert f"{of_abc}  certificate.html\n" in (run / MANIFEST_FILE).read_text()


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="no sha256sum on PATH")
def test_sha256sum_can_check_a_run_without_gyrobench(run):
    command = ["sha256sum", "--check", "--strict", MANIFEST_FILE]
    assert subprocess.run(command, cwd=run, capture_output=True).stdout.count(b": OK") == 3


@pytest.mark.parametrize("name", [*FILES, MANIFEST_FILE])
def test_every_changed_added_or_lost_byte_is_found(run, name):
    path = run / name
    good = path.read_bytes()
    spoiled = [good + b"\n", good[:-1], b""]
    # Bit 5 changes a letter's case, which a lenient parser of hashes would forgive.
    for bit in (0x01, 0x20):
        spoiled += [good[:i] + bytes([good[i] ^ bit]) + good[i + 1 :] for i in range(len(good))]
    for content in spoiled:
        path.write_bytes(content)
        assert verify(run).problems == {name: "changed"}


@pytest.mark.parametrize("name", [*FILES, MANIFEST_FILE])
def test_a_missing_file_is_found(cli, run, name):
    (run / name).unlink()
    code, out, _ = cli("verify", run)
    assert code == 1
    assert f"{name}: missing" in out


@pytest.mark.parametrize("name", [".hidden", "capture/more.bin", f"capture/{MANIFEST_FILE}"])
def test_an_added_file_is_found(run, name):
    (run / name).touch()
    assert verify(run).problems == {name: "added"}


def test_a_run_can_be_moved_and_renamed(run):
    assert not verify(run.rename(run.with_name("archived"))).problems


def test_only_a_kept_seal_shows_that_a_run_was_sealed_again(cli, run):
    kept = verify(run).seal
    assert cli("verify", run, "--seal", kept.upper())[0] == 0
    (run / "record.json").write_text("[]")
    seal(run)
    assert cli("verify", run)[0] == 0
    code, out, _ = cli("verify", run, "--seal", kept)
    assert code == 1
    assert "not the one given" in out


def test_a_newer_manifest_asks_for_an_upgrade(cli, run):
    body = b"# gyrobench manifest, format_version 2\n"
    (run / MANIFEST_FILE).write_bytes(
        body + f"# seal {hashlib.sha256(body).hexdigest()}\n".encode()
    )
    code, _, err = cli("verify", run)
    assert code == 2
    assert "upgrade gyrobench" in err


def test_a_folder_that_is_no_run_is_bad_input(cli, run):
    code, _, err = cli("verify", run.parent)
    assert code == 2
    assert f"such as {run}" in err
    assert cli("verify", run / "nowhere")[0] == 2
    assert cli("verify", run / "capture" / "unit.bin")[0] == 2
