"""Small tools that know nothing about links."""
