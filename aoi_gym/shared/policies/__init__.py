"""Policies for a shared link, and their files."""
