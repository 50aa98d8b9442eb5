"""The SQLite quality log: its schema, its writer and its reader."""
