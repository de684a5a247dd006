"""Private settings that the Bluesky app keeps on the PDS."""
