from pds.app import App, provider
from pds.ratelimits.guard import RateGuard
from pds.ratelimits.limiter import RateLimiter
from pds.ratelimits.settings import RateLimitSettings


@provider
def rate_limiter(app: App) -> RateLimiter:
    settings = RateLimitSettings.from_env(app.env, is_public=app.settings.is_public)
    return RateLimiter(app.database, app.clock, settings, app.keyring.derive("rate counters"))


@provider
def rate_guard(app: App) -> RateGuard:
    return RateGuard(rate_limiter(app))


def install(app: App) -> None:
    app.services.append(rate_limiter(app).keep_sweeping)
    if rate_limiter(app).enabled:
        app.xrpc.guards.append(rate_guard(app).guard_call)
