"""What every page needs to know about the server it is on."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from quart import Response, request


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    public_url: str
    name: str
    terms_url: str | None = None
    privacy_url: str | None = None
    contact_email: str | None = None

    @property
    def host(self) -> str:
        return urlsplit(self.public_url).netloc

    @property
    def secure(self) -> bool:
        return self.public_url.startswith("https:")

    def cookie(self, name: str) -> str:
        return request.cookies.get(self._cookie_name(name), "")

    def set_cookie(
        self, response: Response, name: str, value: str, max_age: int | None = None
    ) -> None:
        """An empty value removes the cookie. Without `max_age` it ends with the browser."""
        response.set_cookie(
            self._cookie_name(name),
            value,
            max_age=max_age if value else 0,
            secure=self.secure,
            httponly=True,
            samesite="Lax",  # Strict would hide the session from a visitor sent by an app.
        )

    def _cookie_name(self, name: str) -> str:
        # Handles are subdomains of this host; the prefix stops them from planting cookies on it.
        return f"__Host-pds-{name}" if self.secure else f"pds-{name}"
