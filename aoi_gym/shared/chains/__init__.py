"""The exact long run of a policy on a shared link."""
