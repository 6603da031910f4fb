"""The policies of a link with one source."""
