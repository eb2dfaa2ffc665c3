"""Prints botocore's signature for the request in request.json."""

import json
import re
from pathlib import Path

from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

sent = json.loads(Path("request.json").read_text(encoding="utf-8"))
signed = re.search("SignedHeaders=([^,]*)", sent["headers"]["authorization"])[1].split(";")
assert {"host", "x-amz-date", "x-amz-security-token"} <= set(signed)
request = AWSRequest("POST", sent["url"], {name: sent["headers"][name] for name in signed}, sent["body"].encode())
request.context["timestamp"] = sent["headers"]["x-amz-date"]
signer = SigV4Auth(Credentials("AKIDTEST", "secret/key", "session-token"), "bedrock", "eu-west-1")
print(signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request))
