"""Recorded traffic: reading logs, fitting a link to them, and the loops that replay them."""
