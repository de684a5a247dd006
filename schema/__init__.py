"""What is stored: typed, versioned events and numbered SQL migrations."""
