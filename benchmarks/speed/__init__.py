"""Speed, measured side by side with the fastest peers. Run it with `make bench`."""
