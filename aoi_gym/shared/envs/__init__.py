"""The Gymnasium environments of a shared link, and their wrappers."""
