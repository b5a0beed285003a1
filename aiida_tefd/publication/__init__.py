"""Prepare a finished study or screening for the Materials Cloud Archive, and check what was published."""
