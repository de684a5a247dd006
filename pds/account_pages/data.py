"""Downloading, pausing and deleting the account."""

from collections.abc import AsyncIterator

from quart import Response

from eventstore.database import Reader
from pds.account_pages.archive import full_archive, repository
from pds.account_pages.details import CODE_SENT
from pds.account_pages.routes import AccountRoutes, Visit
from pds.accounts.lifecycle import Lifecycle
from pds.blobs.store import BlobStore
from pds.pages.links import sign_in_url
from pds.sync.export import CAR

_DATA = "/account/data"


def register(routes: AccountRoutes, lifecycle: Lifecycle, db: Reader, blobs: BlobStore) -> None:
    @routes.page("/data")
    async def data(visit: Visit) -> Response:
        return visit.show("data.html")

    @routes.form("/data/repository", on="/data", costs="sync.getRepo")
    async def download_repository(visit: Visit) -> Response:
        return _download(repository(db, visit.did), f"{visit.account.handle}.car", CAR)

    @routes.form("/data/archive", on="/data", costs="sync.getRepo")
    async def download_archive(visit: Visit) -> Response:
        name = f"{visit.account.handle}.zip"
        return _download(full_archive(db, blobs, visit.did), name, "application/zip")

    @routes.form("/data/deactivate", on="/data", recent=True)
    async def deactivate(visit: Visit) -> Response:
        await lifecycle.deactivate(visit.did, visit.actor)
        return visit.done(_DATA, "Your account is deactivated.")

    @routes.form("/data/activate", on="/data", recent=True)
    async def activate(visit: Visit) -> Response:
        await lifecycle.activate(visit.did, visit.actor)
        return visit.done(_DATA, "Your account is active again.")

    @routes.page("/delete", recent=True)
    async def deletion(visit: Visit) -> Response:
        return visit.show("delete.html")

    @routes.form("/delete/send-code", on="/delete", costs="server.requestAccountDelete")
    async def send_code(visit: Visit) -> Response:
        await lifecycle.request_deletion(visit.did, visit.actor)
        return visit.done("/account/delete", CODE_SENT)

    @routes.form("/delete", costs="server.deleteAccount")
    async def delete(visit: Visit) -> Response:
        await lifecycle.delete_as_owner(
            *(visit.did, visit.typed("password"), visit.typed("code"), visit.actor),
            factor_is_checked=True,  # By the recent sign-in that this page demands.
        )
        return visit.done(sign_in_url(), f"@{visit.account.handle} is deleted.")


def _download(chunks: AsyncIterator[bytes], name: str, content_type: str) -> Response:
    headers = {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
    }
    return Response(chunks, headers=headers, content_type=content_type)
