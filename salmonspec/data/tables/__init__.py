"""Tables as people save them, read cell by cell."""
