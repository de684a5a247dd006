"""The rules of AT Protocol as pure code: no I/O, no clock."""
