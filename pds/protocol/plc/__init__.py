"""did:plc: signed operations, the rules of their history, and the documents they describe."""

from pds.protocol.plc.document import document_for, render_document
from pds.protocol.plc.history import (
    RECOVERY_WINDOW,
    LogEntry,
    check_next,
    parse_audit_log,
    signer_of,
    verify_audit_log,
)
from pds.protocol.plc.limits import check_acceptable, check_sendable
from pds.protocol.plc.operation import (
    DidData,
    Operation,
    Service,
    decode_operation,
    did_for_genesis,
    is_plc_did,
    parse_data,
    parse_operation,
)
from pds.protocol.plc.signing import sign_genesis, sign_operation, sign_tombstone

__all__ = [
    "RECOVERY_WINDOW",
    "DidData",
    "LogEntry",
    "Operation",
    "Service",
    "check_acceptable",
    "check_next",
    "check_sendable",
    "decode_operation",
    "did_for_genesis",
    "document_for",
    "is_plc_did",
    "parse_audit_log",
    "parse_data",
    "parse_operation",
    "render_document",
    "sign_genesis",
    "sign_operation",
    "sign_tombstone",
    "signer_of",
    "verify_audit_log",
]
