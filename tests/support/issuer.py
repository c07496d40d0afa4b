"""An OIDC issuer on loopback, whose tokens the broker checks against its public key."""

import base64
import json
import subprocess
import time
from urllib.parse import parse_qsl, unquote_plus

from loopback import LoopbackServer

CLIENT_ID, CLIENT_SECRET, AUDIENCE = "daycurve", "made:up+secret", "kafka"
NAME = "test-issuer"


def _openssl(*arguments, **options):
    return subprocess.run(
        ["openssl", *arguments], capture_output=True, check=True, **options
    ).stdout


def _encoded(part):
    raw = part if isinstance(part, bytes) else json.dumps(part).encode()
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def make_keys(folder):
    """Writes issuer.key, and its public half as jwks.json."""
    _openssl("genrsa", "-out", folder / "issuer.key", "2048")
    modulus = _openssl("rsa", "-in", folder / "issuer.key", "-noout", "-modulus").decode()
    key = {"kty": "RSA", "kid": "1", "e": "AQAB", "n": _encoded(bytes.fromhex(modulus[8:]))}
    (folder / "jwks.json").write_text(json.dumps({"keys": [key]}))


class Issuer(LoopbackServer):
    """`grants` holds the form of each request that got a token. `outage` is a status to answer."""

    def __init__(self, folder, lifetime=600, audience=AUDIENCE):
        self.grants, self.outage, self.states_lifetime = [], None, True
        self._key, self._lifetime, self._audience = folder / "issuer.key", lifetime, audience
        super().__init__()

    def answer(self, request):
        form = dict(parse_qsl(request.rfile.read(int(request.headers["Content-Length"])).decode()))
        status, answer = self._grant(request.headers["Authorization"], form)
        return status, json.dumps(answer).encode()

    def _grant(self, authorization, form):
        login = base64.b64decode(authorization.removeprefix("Basic ")).decode().split(":")
        if self.outage:
            return self.outage, {}
        if list(map(unquote_plus, login)) != [CLIENT_ID, CLIENT_SECRET]:
            return 401, {"error": "invalid_client"}
        self.grants.append(form)
        now = int(time.time())
        claims = {"iss": NAME, "sub": CLIENT_ID, "aud": self._audience, "iat": now}
        claims["exp"] = now + 1 + self._lifetime
        signed = f"{_encoded({'alg': 'RS256', 'kid': '1'})}.{_encoded(claims)}"
        signature = _openssl("dgst", "-sha256", "-sign", self._key, input=signed.encode())
        answer = {"access_token": f"{signed}.{_encoded(signature)}", "token_type": "Bearer"}
        return 200, answer | ({"expires_in": self._lifetime} if self.states_lifetime else {})
