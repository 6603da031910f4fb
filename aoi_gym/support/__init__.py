"""Small tools that know no kind of problem."""
