"""Signatures, against the real `ssh-keygen`."""

import json
import shutil
import subprocess

import pytest

from bench.history import file_run
from bench.storage.seal import seal
from bench.storage.sshsig import SigningKey
from instruments.errors import InputError
from tests.support.files import with_plan, write

STEP = "def test_a(check): check('custom.a', GOOD)"


@pytest.fixture(autouse=True)
def no_key_of_the_user(monkeypatch):
    monkeypatch.delenv("GYROBENCH_SIGN_KEY", raising=False)
    monkeypatch.delenv("GYROBENCH_SIGN_PASSPHRASE", raising=False)
    if not shutil.which("ssh-keygen"):
        pytest.skip("no ssh-keygen on PATH")


def keygen(*args, **options):
    return subprocess.run(["ssh-keygen", *map(str, args)], capture_output=True, **options)


def new_key(folder, name, passphrase="", kind="ed25519"):
    keygen("-q", "-t", kind, "-a", 1, "-N", passphrase, "-C", "", "-f", folder / name, check=True)
    return folder / name


def allowing(key, options=""):
    line = f"{key.name}@example.com {options} {key.with_suffix('.pub').read_text()}"
    return write(key.parent, f"{key.name}.signers", f"# the laboratory\n\n{line}")


def openssh_accepts(run, key, namespace, options=""):
    return not keygen(
        *("-Y", "verify", "-f", allowing(key, options), "-I", f"{key.name}@example.com"),
        *("-n", namespace, "-s", run / "manifest.sha256.sig"),
        input=(run / "manifest.sha256").read_bytes(),
    ).returncode


def edit(run, name="record.json", **changes):
    (run / name).write_text(json.dumps(json.loads((run / name).read_bytes()) | changes))
    seal(run)


def make_real(run):
    edit(run, simulated=False, virtual_unit="", instruments=[])
    write(run, "inputs/station.json", "{}")
    seal(run)


@pytest.fixture
def key(tmp_path):
    return new_key(tmp_path, "lab")


@pytest.fixture
def signed(cli, stored_run, key):
    assert cli("sign", stored_run, "--sign-key", key)[0] == 0
    return stored_run


def test_a_run_signs_itself_as_openssh_would(run_unit, cli, tmp_path, monkeypatch):
    key = new_key(tmp_path, "lab", "open sesame")
    monkeypatch.setenv("GYROBENCH_SIGN_KEY", str(key))
    monkeypatch.setenv("GYROBENCH_SIGN_PASSPHRASE", "open sesame")
    assert run_unit(with_plan(tmp_path / "plans", STEP)).verdict == "PASS"
    run = run_unit.outcome.folder
    assert openssh_accepts(run, key, "gyrobench-simulated")
    assert not openssh_accepts(run, key, "gyrobench-run")
    subprocess.run(["sha256sum", "--quiet", "-c", "manifest.sha256"], cwd=run, check=True)
    code, out, _ = cli("verify", run, "--signers", allowing(key))
    assert (code, "Signed by lab@example.com" in out, "SIMULATED" in out) == (0, True, True)
    assert keygen("-lf", key.with_suffix(".pub")).stdout.split()[1].decode() in out
    everything = b"".join(path.read_bytes() for path in run.rglob("*") if path.is_file())
    assert b"open sesame" not in everything and key.read_bytes().split()[6] not in everything


def test_our_signature_is_openssh_s_byte_for_byte(cli, stored_run, key):
    make_real(stored_run)
    manifest = (stored_run / "manifest.sha256").read_bytes()
    theirs = keygen("-Y", "sign", "-f", key, "-n", "gyrobench-run", input=manifest).stdout
    assert cli("sign", stored_run, "--sign-key", key)[0] == 0
    assert (stored_run / "manifest.sha256.sig").read_bytes() == theirs
    assert "SIMULATED" not in cli("verify", stored_run, "--signers", allowing(key))[1]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda run: edit(run, serial="SN002"), "not the one that was signed"),
        (lambda run: write(run, "record.json", "{}"), "record.json: changed"),
        (lambda run: write(run, "more.txt", ""), "more.txt: added"),
        (lambda run: (run / "manifest.sha256.sig").unlink(), "not signed"),
        (lambda run: write(run, "manifest.sha256.sig", "signed"), "not an SSH signature"),
        (lambda run: write(run, "manifest.sha256.2.sig", ""), "not an SSH signature"),
    ],
)
def test_a_spoilt_run_fails(cli, signed, key, spoil, cause):
    spoil(signed)
    code, out, _ = cli("verify", signed, "--signers", allowing(key))
    assert (code, cause in out) == (1, True)


def test_no_flipped_bit_leaves_a_signature_standing(cli, signed, key):
    path = signed / "manifest.sha256.sig"
    good = path.read_bytes()
    for place in range(30, len(good) - 36, 11):
        path.write_bytes(good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :])
        assert cli("verify", signed, "--signers", allowing(key))[0] == 1, place


def test_a_foreign_key_fails_and_a_second_signer_joins_the_first(cli, signed, key, tmp_path):
    other = new_key(tmp_path, "quality")
    code, out, _ = cli("verify", signed, "--signers", allowing(other))
    assert (code, "not among the allowed signers" in out) == (1, True)
    assert "Already" in cli("sign", signed, "--sign-key", key)[1]
    assert "manifest.sha256.2.sig" in cli("sign", signed, "--sign-key", other)[1]
    for each in (key, other):
        assert f"Signed by {each.name}@" in cli("verify", signed, "--signers", allowing(each))[1]
    code, out, _ = cli("verify", signed)
    assert (code, out.count("owner was not checked")) == (0, 2)


@pytest.mark.parametrize(
    "options",
    [
        'namespaces="gyrobench-run"',
        'namespaces="git,gyrobench-*"',
        'namespaces="*,!gyrobench-sim*"',
        'valid-before="20200101"',
        'valid-after="20200101Z",valid-before="209901011200"',
        'valid-after="20990101"',
    ],
)
def test_a_signers_options_mean_what_they_mean_to_openssh(cli, signed, key, options):
    ours = cli("verify", signed, "--signers", allowing(key, options))[0]
    assert ours == (not openssh_accepts(signed, key, "gyrobench-simulated", options))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_signers_file_from_windows_is_read(cli, signed, key, encoding):
    path = allowing(key)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert cli("verify", signed, "--signers", path)[0] == 0


def test_a_public_key_alone_is_no_signers_file(cli, signed, key):
    code, _, err = cli("verify", signed, "--signers", key.with_suffix(".pub"))
    assert (code, "line 1: write NAME ssh-ed25519 KEY" in err) == (2, True)


def test_a_simulated_run_never_carries_a_real_signature(cli, stored_run, key):
    edit(stored_run, simulated=False)
    assert "gyrobench-simulated" in cli("sign", stored_run, "--sign-key", key)[1]
    (stored_run / "manifest.sha256.sig").unlink()
    keygen("-Y", "sign", "-f", key, "-n", "gyrobench-run", stored_run / "manifest.sha256")
    code, out, _ = cli("verify", stored_run, "--signers", allowing(key))
    assert (code, "made for gyrobench-run" in out) == (1, True)


@pytest.mark.parametrize("witness", ["manifest", "signature", "history"])
def test_an_edited_run_is_not_signed(cli, stored_run, key, tmp_path, witness):
    if witness == "signature":
        cli("sign", stored_run, "--sign-key", new_key(tmp_path, "station"))
    if witness == "history":
        file_run(stored_run, str(tmp_path / "history.sqlite"))
    before = sorted(stored_run.iterdir())
    write(stored_run, "certificate.html", "PASS")
    if witness != "manifest":
        seal(stored_run)
    code, _, err = cli("sign", stored_run, "--sign-key", key)
    assert (code, "not signed" in err, sorted(stored_run.iterdir())) == (2, True, before)


def test_a_bad_key_is_refused_before_the_run_and_never_shown(cli, key, tmp_path, monkeypatch):
    locked = new_key(tmp_path, "locked", "open sesame")
    cases = {
        tmp_path / "none": "cannot be read",
        key.with_suffix(".pub"): "not a private Ed25519 key",
        new_key(tmp_path, "curve", kind="ecdsa"): "not a private Ed25519 key",
        locked: "needs a passphrase",
        key.read_text(): "not its content",
    }
    for given, cause in cases.items():
        monkeypatch.setenv("GYROBENCH_SIGN_KEY", str(given))
        code, out, err = cli("run", "triaxial", "--serial", "A", "--out", tmp_path / "out")
        assert (code, cause in err, key.read_text().split()[6] in out + err) == (2, True, False)
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="passphrase is wrong") as caught:
        SigningKey(locked, lambda: "close sesame")
    assert "sesame" not in str(caught.value)


def test_a_replay_does_not_sign_what_someone_else_measured(cli, signed, key, tmp_path, monkeypatch):
    monkeypatch.setattr("bench.reports.charts._drawn", lambda chart: "")
    monkeypatch.setenv("GYROBENCH_SIGN_KEY", str(key))
    assert cli("replay", signed, "--stored-plans", "--out", tmp_path / "out")[0] == 0
    assert not list((tmp_path / "out").glob("*/*.sig"))


def test_a_resealed_run_is_neither_replayed_nor_exported_nor_filed(cli, signed, tmp_path):
    edit(signed, serial="SN002")
    assert cli("replay", signed, "--out", tmp_path / "out")[0] == 2
    assert cli("export", signed, "--out", tmp_path / "run.xml")[0] == 2
    assert "not the one that was signed" in file_run(signed, str(tmp_path / "history.sqlite"))
