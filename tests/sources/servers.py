"""Real servers on loopback, for the tests alone."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.desk import free_port

PASSWORD = "p@ss/w0rd#s3cret"


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    assert found, f"{name} is missing. `make test` installs it."
    return found


def output(*command, **more):
    return subprocess.run(command, check=True, capture_output=True, text=True, **more).stdout.strip()


@contextmanager
def listening(command, port, **more):
    process = subprocess.Popen(command, **more)
    try:
        while True:
            assert process.poll() is None
            with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.05)
        yield process
    finally:
        process.terminate()
        process.wait(60)


class OpenSSH:
    """It serves the user `clearer`, who exists only for this server, and is never root."""

    def __init__(self, root):
        self.root, self.port, self.key = root, free_port(), root / "key"
        self.user = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
        for name, passphrase in (("host", ""), ("key", PASSWORD)):
            output("ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", passphrase, "-f", root / name)
        self.fingerprint = output("ssh-keygen", "-l", "-f", root / "host.pub").split()[1]
        hashed = output("openssl", "passwd", "-6", "-stdin", input=PASSWORD)
        (root / "passwd").write_text(f"clearer:{hashed}:{self.user.pw_uid}:{self.user.pw_gid}::{root}:/bin/sh\n")
        (root / "group").write_text(f"clearer:x:{self.user.pw_gid}:\n")
        (root / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {root}/host\nAuthorizedKeysFile {root}/key.pub\n"
            "PidFile none\nStrictModes no\nUsePAM no\nPasswordAuthentication yes\nSubsystem sftp internal-sftp\n"
        )
        for path in (root, *root.iterdir()):
            os.chown(path, self.user.pw_uid, -1)

    def folder(self):
        path = Path(tempfile.mkdtemp(dir=self.root))
        path.chmod(0o755)
        return path


@contextmanager
def openssh():
    with tempfile.TemporaryDirectory() as folder:
        server = OpenSSH(Path(folder))
        users = {"NSS_WRAPPER_PASSWD": f"{folder}/passwd", "NSS_WRAPPER_GROUP": f"{folder}/group"}
        command = [program("sshd"), "-D", "-f", f"{folder}/sshd_config", "-E", f"{folder}/log"]
        ids = {"user": server.user.pw_uid, "group": server.user.pw_gid} if os.geteuid() == 0 else {}
        with listening(command, server.port, env={"LD_PRELOAD": "libnss_wrapper.so", **users}, **ids):
            yield server


class Relay:
    """Passes connections on to a port, and drops the first `drops` of them once the server has sent `after` bytes."""

    def __init__(self, port, after, drops):
        self.target, self.after, self.drops, self.connections = port, after, drops, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self.target))
                self.connections += 1
                threading.Thread(target=self._pass, args=(client, server, None), daemon=True).start()
                threading.Thread(target=self._pass, args=(server, client, self.after), daemon=True).start()

    def _pass(self, source, target, most):
        sent = 0
        with suppress(OSError), source:
            while chunk := source.recv(8192):
                if most and (sent := sent + len(chunk)) > most and self.drops:
                    self.drops -= 1
                    break
                target.sendall(chunk)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
