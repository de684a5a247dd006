"""Creating an account: keys, DID, repository and first session, in one append."""
