"""Single measurements on a record, each with a named result."""
