"""Validates the access token on stdin as a Python service would. Usage: ISSUER ALGORITHM AUDIENCE."""

import json
import sys

import jwt

issuer, algorithm, audience = sys.argv[1:]
token = sys.stdin.read()
try:
    key = jwt.PyJWKClient(f"{issuer}/.well-known/jwks.json").get_signing_key_from_jwt(token)
    claims = jwt.decode(
        token, key.key, algorithms=[algorithm], issuer=issuer, audience=audience, options={"require": ["exp"]}
    )
    print(json.dumps({"claims": claims}))
except jwt.PyJWTError as error:
    print(json.dumps({"error": type(error).__name__}))
