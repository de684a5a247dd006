"""Names under a service domain that only the operator may hand out."""

_PROTOCOL = "atp atproto bluesky bsky did handle lex lexicon nsid pds plc repo tid xrpc"

# Host names that an operator is likely to need, or that software looks for by convention.
_HOSTS = """
    acme api app apps assets auth autoconfig autodiscover blog cache cdn dashboard database dev
    dns docs domain download downloads email files forum ftp git host hosting images imap isatap
    localhost mail media mobile mta-sts news ns1 ns2 ns3 ns4 oauth openid pop pop3 portal proxy
    search secure server shop smtp ssh ssl staging static stats status store test upload vpn web
    webmail wiki wpad www
"""

# Names that would seem to speak for the server.
_ROLES = """
    abuse admin administration administrator billing contact feedback help hostmaster info legal
    mailer-daemon marketing moderation no-reply noc noreply official operator owner postmaster root
    sales security staff support sysadmin system team webmaster
"""

# Names that would pass for a page of the site, or for a missing value.
_PAGES = """
    about access account accounts activate anonymous config delete everyone faq feed guest home
    invite login logout null password payment policy privacy profile register registration reset
    session settings signin signout signup terms tos undefined user username users
"""

RESERVED_NAMES = frozenset(f"{_PROTOCOL} {_HOSTS} {_ROLES} {_PAGES}".split())
