import subprocess


def make_certificates(folder, *names, authority="ca"):
    """Write NAME.pem and NAME.key for loopback, signed by a new authority."""

    def openssl(*arguments):
        subprocess.run(["openssl", *arguments], cwd=folder, check=True, capture_output=True)

    def issue(name, *arguments):
        key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"
        # No common name: with one, etcd's HTTP gateway refuses a client that also logs in.
        openssl("req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/O={name}", *arguments)

    issue(authority, "-addext", "keyUsage=keyCertSign")
    for name in names:
        signer = "-CA", f"{authority}.pem", "-CAkey", f"{authority}.key"
        issue(name, *signer, "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE")
