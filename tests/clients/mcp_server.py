"""A server on the official Python SDK: mcp_server.py stdio | sse PORT | streamable-http PORT | oauth PORT"""

import asyncio
import os
import secrets
import sys

from mcp.server.auth.provider import AccessToken, AuthorizationCode, RefreshToken, construct_redirect_uri
from mcp.server.auth.settings import AuthSettings, ClientRegistrationOptions
from mcp.server.mcpserver import Context, MCPServer
from mcp.shared.auth import OAuthToken

transport, *port = sys.argv[1:]


class Logins:
    """Lets everyone in. The SDK checks the client, PKCE and the redirect."""

    def __init__(self):
        self.clients, self.codes, self.access, self.refresh = {}, {}, {}, {}

    async def get_client(self, client_id):
        return self.clients.get(client_id)

    async def register_client(self, client_info):
        self.clients[client_info.client_id] = client_info

    async def authorize(self, client, params):
        code = secrets.token_hex(16)
        fields = params.model_dump(include={"code_challenge", "redirect_uri", "redirect_uri_provided_explicitly"})
        self.codes[code] = AuthorizationCode(
            code=code, scopes=[], expires_at=2**33, client_id=client.client_id, **fields
        )
        return construct_redirect_uri(str(params.redirect_uri), code=code, state=params.state, iss=address + "/")

    async def load_authorization_code(self, client, authorization_code):
        return self.codes.pop(authorization_code, None)

    async def exchange_authorization_code(self, client, authorization_code):
        # This first token is no use, so only a client that refreshes it gets in.
        return self.issue(client, "spent-already", expires_in=1)

    async def load_refresh_token(self, client, refresh_token):
        return self.refresh.pop(refresh_token, None)

    async def exchange_refresh_token(self, client, refresh_token, scopes):
        token = secrets.token_hex(16)
        self.access[token] = AccessToken(token=token, client_id=client.client_id, scopes=[], resource=address + "/mcp")
        return self.issue(client, token, expires_in=3600)

    async def load_access_token(self, token):
        return self.access.get(token)

    def issue(self, client, token, expires_in):
        refresh = secrets.token_hex(16)
        self.refresh[refresh] = RefreshToken(token=refresh, client_id=client.client_id, scopes=[])
        return OAuthToken(access_token=token, refresh_token=refresh, expires_in=expires_in)


guard = {}
if transport == "oauth":
    transport, address = "streamable-http", f"http://127.0.0.1:{port[0]}"
    registration = ClientRegistrationOptions(enabled=True)
    auth = AuthSettings(
        issuer_url=address + "/", resource_server_url=address + "/mcp", client_registration_options=registration
    )
    guard = {"auth_server_provider": Logins(), "auth": auth}
server = MCPServer("kit", **guard)


@server.tool(name="folder.name")
def folder() -> str:
    return "in " + os.path.basename(os.getcwd())


@server.tool()
def crash() -> str:
    os._exit(1)


@server.tool()
async def slow(ticks: int, context: Context) -> str:
    for tick in range(ticks):
        await asyncio.sleep(0.5)
        await context.report_progress(tick, ticks)
    return "built"


@server.resource("notes://today")
def notes() -> str:
    return "Water the plants."


@server.prompt()
def greet(name: str, style: str) -> str:
    return f"Greet {name} in this style: {style}."


server.run(transport, **({"host": "127.0.0.1", "port": int(port[0])} if port else {}))
