"""The com.atproto.admin methods for takedowns."""

from typing import Any

from pds.admin.subjects import Applied, BlobRef, RecordRef, RepoRef, Subjects
from pds.auth.caller import MODERATOR, Caller
from pds.errors import InvalidRequest
from pds.protocol.syntax import Did
from pds.xrpc.inputs import CidText, Input
from pds.xrpc.router import Router


class GetSubjectStatus(Input):
    did: Did | None = None
    uri: str | None = None
    blob: CidText | None = None


class UpdateSubjectStatus(Input):
    subject: RepoRef | RecordRef | BlobRef
    takedown: Applied | None = None
    deactivated: Applied | None = None


def register(xrpc: Router, subjects: Subjects) -> None:
    @xrpc.query("com.atproto.admin.getSubjectStatus", auth=MODERATOR)
    async def get_subject_status(params: GetSubjectStatus) -> dict[str, Any]:
        if params.blob is not None:
            if params.did is None:
                raise InvalidRequest("Must provide a did to request blob state")
            return await subjects.blob_status(params.did, params.blob)
        if params.uri is not None:
            return await subjects.record_status(params.uri)
        if params.did is not None:
            return await subjects.account_status(params.did)
        raise InvalidRequest("No provided subject")

    @xrpc.procedure("com.atproto.admin.updateSubjectStatus", auth=MODERATOR)
    async def update_subject_status(caller: Caller, body: UpdateSubjectStatus) -> dict[str, Any]:
        await subjects.update(body.subject, body.takedown, body.deactivated, caller.actor)
        answer = {"subject": body.subject}
        return answer if body.takedown is None else {**answer, "takedown": body.takedown}
