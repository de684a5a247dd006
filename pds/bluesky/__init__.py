"""The Bluesky methods that need more than plain proxying."""
