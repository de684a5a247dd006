"""One module an area, each with a subclass of `World`. They are found automatically."""
