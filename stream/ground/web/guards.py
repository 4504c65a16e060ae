"""What keeps other sites, and strangers on the network, from the results and the aircraft."""

import hmac

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from swathsift.stream.ground.web.address import is_loopback

_PUBLIC = ("page", "static")  # the routes that hold no data


def guard(token: str | None) -> Middleware:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        # A site that points its own name at this machine sends that name. It never has the token.
        if token is None and not is_loopback(_host_name(request)):
            raise web.HTTPForbidden(reason="Without a token, only a loopback address is served")
        if request.match_info.route.resource and request.match_info.route.resource.name in _PUBLIC:
            return await handler(request)
        if _is_from_elsewhere(request):
            raise web.HTTPForbidden(reason="Requests from other sites are refused")
        if token is not None and not _bears(request, token):
            raise web.HTTPUnauthorized(
                reason="This needs the token: open the link that swathsift ground printed",
                headers={"WWW-Authenticate": "Bearer"},
            )
        return await handler(request)

    return guarded


def protective_headers(tile_origin: str) -> dict[str, str]:
    return {
        "Content-Security-Policy": (
            "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
            f"img-src data: blob: {tile_origin}; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        ),
        "Cache-Control": "no-store",
        "Cross-Origin-Opener-Policy": "same-origin",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }


def _host_name(request: web.Request) -> str:
    name, _, port = request.host.rpartition(":")
    return name if port.isdigit() else request.host


def _is_from_elsewhere(request: web.Request) -> bool:
    """Browsers set these headers, and pages can't. Other programs send neither."""
    own = (None, f"http://{request.host}", f"https://{request.host}")
    site = request.headers.get("Sec-Fetch-Site", "none")
    return request.headers.get("Origin") not in own or site not in ("none", "same-origin")


def _bears(request: web.Request, token: str) -> bool:
    scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
    matches = hmac.compare_digest(offered.encode(errors="replace"), token.encode())
    return matches and scheme.lower() == "bearer"
