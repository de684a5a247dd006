"""Lexicon validation of records: https://atproto.com/specs/lexicon"""

from pds.protocol.lexicon.catalog import Catalog
from pds.protocol.lexicon.documents import parse_document

__all__ = ["Catalog", "parse_document"]
